"""The product works when it is installed away from the checkout, with no network."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "-q", "--no-cache-dir"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
NO_NETWORK = """import sys
def refuse(event, args):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError("the run used the network")
sys.addaudithook(refuse)
"""


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_installed_command_maps_the_bundled_district(tmp_path, way):
    clone, site = tmp_path / "clone", tmp_path / "site"
    shutil.copytree(ROOT / "citytraffic", clone / "citytraffic", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, clone)
    if way == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, clone], check=True)
        (source,) = tmp_path.glob("*.whl")
    else:
        author = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
        for words in ["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Copy"]:
            subprocess.run(["git", *words], cwd=clone, check=True)
        source = f"git+{clone.as_uri()}"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source], check=True)
    (site / "sitecustomize.py").write_text(NO_NETWORK)

    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = shutil.which("citytraffic", path=site / "bin")
    subprocess.run([command, "run"], cwd=tmp_path, env=environment | {"PYTHONPATH": str(site)}, check=True)
    assert json.loads((tmp_path / "results/summary.json").read_text())["vehicle_km"] > 0
    assert "OpenStreetMap" in (tmp_path / "results/map.html").read_text("utf-8")
    assert list(site.rglob("*.nbi")), "the installed copy ran, and kept its compiled kernel"
    assert (site / "citytraffic/data/helsinki.osm.pbf").stat().st_size < 300_000
