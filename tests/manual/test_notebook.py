"""The tutorial notebook, in a real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "docs" / "tutorial.ipynb"
SECONDS_FOR_A_CELL = 300  # the first may have to compile the kernel


@pytest.mark.slow
def test_it_runs_and_every_cell_shows_a_table_or_a_picture(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    client = NotebookClient(notebook, timeout=SECONDS_FOR_A_CELL)
    client.execute(cwd=tmp_path)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        kinds = {kind for output in cell.outputs for kind in output.get("data", ())}
        assert kinds & {"text/html", "image/png"}, cell.source
    assert "converges" in cells[-1].outputs[-1].data["text/html"]
