"""Time and weigh a command. The caller stays small, since a child's peak memory starts at its parent's."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

RUN = [sys.executable, "-m", "citytraffic", "run"]
#: No scenario comes from the cache, and Python keeps its byte code, as it does after an installation.
_ENVIRONMENT = os.environ | {"CITYTRAFFIC_CACHE_MB": "0", "PYTHONDONTWRITEBYTECODE": ""}


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    @property
    def figures(self) -> Any:
        """The JSON in the last line that the command printed."""
        return json.loads(self.output.splitlines()[-1])


def measure(*command: object, **environment: str) -> Measure:
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env=_ENVIRONMENT | environment
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - began, status
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{command} failed:\n{output[-2000:]}")
    return Measure(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)


def job(name: str, *arguments: object, **environment: str) -> Measure:
    """Run a function of `jobs.py` in a process of its own."""
    return measure(sys.executable, Path(__file__).with_name("jobs.py"), name, *arguments, **environment)


def city(name: str) -> Path:
    if "CITYTRAFFIC_DATA" not in os.environ:
        sys.exit("Set CITYTRAFFIC_DATA to the folder of real maps.")
    return Path(os.environ["CITYTRAFFIC_DATA"], "osm", name)
