"""Every notebook runs from its first cell, with the download replayed on loopback."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.osm.loopback import serve

ROOT = Path(__file__).parents[1]
REPLAY = """
import sys
sys.path.append({root!r})
import osmnx, tests.osm.loopback
osmnx.settings.overpass_url, osmnx.settings.nominatim_url = {overpass_url!r}, {nominatim_url!r}
"""


@pytest.mark.parametrize("name", ["rome", "counts", "signals", "paper"])
def test_a_notebook_runs_and_shows_pictures(name, data, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    book = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in book.cells)
    with serve(data / "osm/rome-overpass.json.gz") as server:
        book.cells.insert(0, nbformat.v4.new_code_cell(REPLAY.format(root=str(ROOT), **server.urls)))
        NotebookClient(book, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
        assert bool(server.requests) == (name == "rome")
    nbformat.write(book, tmp_path / "executed.ipynb")
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
