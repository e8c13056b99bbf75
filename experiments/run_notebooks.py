"""Run the notebooks, and store them with their outputs, so that they can be read as they are."""

import argparse
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOKS = sorted(Path(__file__).with_name("notebooks").glob("*.ipynb"))


def executed(path):
    """Return the notebook after a run in an empty folder, without its progress bars."""
    notebook, config = nbformat.read(path, as_version=4), Config(KernelManager={"ip": "127.0.0.1"})
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, config=config, resources=where, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata = metadata
    return notebook


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, help="default: all")
    for path in parser.parse_args().notebooks:
        nbformat.write(executed(path), path)
