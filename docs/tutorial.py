"""Run the tutorial in an empty folder, and store its outputs in it.

Usage: python docs/tutorial.py
"""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIAL = Path(__file__).resolve().parents[1] / "examples" / "tutorial.ipynb"

if __name__ == "__main__":
    notebook = nbformat.read(TUTORIAL, as_version=4)
    for _ in range(2):  # the first run may tell of compiling
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    nbformat.write(notebook, TUTORIAL)
    print(f"wrote {TUTORIAL}")
