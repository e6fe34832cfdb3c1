"""The tutorial, and figures in notebooks, on a real kernel."""

import base64
import io
import re
from pathlib import Path

import nbformat
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "examples/tutorial.ipynb"

# Further cells, with the number of figures that each must show. The first two run before pyplot is imported.
CELLS = [
    ("import sys\nassert 'matplotlib.pyplot' not in sys.modules\nfigure", 1),
    ("for y in ('ber', 'rate'):\n    cachelink.plot(results, y=y, title='')", 2),
    (
        "import matplotlib.pyplot as plt\ncachelink.plot(results, y='rate', title='', ax=plt.subplots()[1]);",
        1,
    ),
    ("cachelink.plot(results, y='rate', title='')", 1),
    ("pass", 0),
]


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    notebook.cells += [nbformat.v4.new_code_cell(source) for source, _ in CELLS]
    folder = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        patch.setenv("PYTHONPATH", str(ROOT))
        patch.setenv("IPYTHONDIR", str(folder / "ipython"))
        NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(cell, kind):
    return [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]


def printed(cell, stream="stdout"):
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def test_the_stored_outputs_are_those_of_a_run(cells):
    """To mend this, run `python docs/tutorial.py`."""
    stored = [cell for cell in nbformat.read(TUTORIAL, as_version=4).cells if cell.cell_type == "code"]
    assert sum(len(shown(cell, "image/png")) for cell in stored) == 2
    for old, new in zip(stored, cells, strict=False):
        before, now = (re.sub(r"\d+\.\d+", "", printed(cell)) for cell in (old, new))  # estimates may move
        assert before == now and len(shown(old, "text/html")) == len(shown(new, "text/html"))


def test_the_tutorial_runs_and_each_figure_shows_once(cells):
    _, _, decoding, run, plot, crossings, *more = cells
    assert printed(decoding).count(": right") == 3 and "8 of 2048 words" in printed(decoding)
    progress, table = shown(run, "text/html")  # the progress updates in place
    assert "8/8" in progress and "<table" in table
    (image,) = shown(plot, "image/png")
    assert imread(io.BytesIO(base64.b64decode(image))).shape[1] > 1500
    assert printed(crossings).count("95% interval") == 2 and len(shown(crossings, "image/png")) == 1
    assert [len(shown(cell, "image/png")) for cell in more] == [count for _, count in CELLS]
    assert "Warning" not in "".join(printed(cell, "stderr") for cell in cells)
