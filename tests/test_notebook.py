"""The example notebook, in a fresh kernel."""

import os
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
TOUR = ROOT / "docs" / "examples" / "tour.ipynb"


def test_it_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(TOUR, 4).cells)


@pytest.mark.slow
def test_it_shows_each_picture_once_and_results_as_html(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(TOUR, 4)
    client = nbclient.NotebookClient(notebook, timeout=600)
    messages, process = [], client.process_message
    client.process_message = lambda msg, *rest: messages.append(msg) or process(msg, *rest)
    client.execute(cwd=str(tmp_path))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]

    def shown(last_line, kind):
        (cell,) = (cell for cell in cells if cell.source.splitlines()[-1] == last_line)
        return [output.data[kind] for output in cell.outputs if kind in output.get("data", ())]

    # Before pyplot is imported, into its axes, and after it.
    for line in ("run.plot()", "swarm.plot(ax=right)", "study.plot()"):
        (picture,) = shown(line, "image/png")
        assert len(picture) > 20_000
    assert "data:image/gif" in shown("run[:16].animate(fps=5)", "text/html")[0]
    for line, word in (("run", "error estimate"), ("stability", "stable"), ("study", "L2")):
        (table,) = shown(line, "text/html")  # and no bar is left beside it
        assert word in table
    pages = [message["content"].get("data", {}).get("text/html", "") for message in messages]
    assert any(page.startswith("<progress value=") for page in pages)
    assert not [out for cell in cells for out in cell.outputs if out.get("name") == "stderr"]
