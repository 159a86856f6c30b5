import os
from pathlib import Path

import pytest
from hypothesis import settings

import tests.osm.loopback  # noqa: F401  (bars every test from hosts other than this one)

# Every test builds its scenarios, in its own commands too, unless it asks for a cache in a folder of its own.
os.environ["CITYTRAFFIC_CACHE_MB"] = "0"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of large real files."""
    folder = os.environ.get("CITYTRAFFIC_DATA")
    if not folder:
        message = "set CITYTRAFFIC_DATA to the folder of real maps and counts to run this test"
        pytest.skip(message)
    if not Path(folder, "osm").is_dir():
        pytest.fail(f"CITYTRAFFIC_DATA is {folder}, which has no osm folder")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With CITYTRAFFIC_NO_SKIPS set, as in CI, a test that cannot run fails."""
    report = yield
    if report.skipped and os.environ.get("CITYTRAFFIC_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report
