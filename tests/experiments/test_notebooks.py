"""The notebooks run from top to bottom, at the tiny sizes that JAXWSR_QUICK chooses."""

import importlib.metadata
import subprocess
import sys

import jax
import nbformat
import pytest

import jaxwsr
from experiments.run_notebooks import NOTEBOOKS, executed

pytestmark = pytest.mark.slow


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def assert_shows_its_figures(notebook):
    for cell in code_cells(notebook):
        figures = sum("image/png" in output.get("data", ()) for output in cell.outputs)
        assert figures == cell.source.count("plt.show()")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_shows_its_figures_without_being_run(path):
    assert_shows_its_figures(nbformat.read(path, as_version=4))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_draws_its_figures(path, tmp_path, monkeypatch):
    if "torch" in path.stem:
        pytest.importorskip("torch")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JAXWSR_QUICK", "1")
    assert_shows_its_figures(executed(path))


def test_the_install_cell_takes_a_wheel_and_keeps_jax(monkeypatch):
    assert len(NOTEBOOKS) == 5
    (cell,) = {code_cells(nbformat.read(path, as_version=4))[0].source for path in NOTEBOOKS}
    commands = []

    def run(command, **_):
        commands.append(command)
        return subprocess.CompletedProcess(command, 0)

    # The package can be imported, as a folder of its name can, but is not installed.
    others = [each for each in importlib.metadata.distributions() if each.name != "jaxwsr"]
    monkeypatch.setattr(importlib.metadata, "distributions", lambda: others)
    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setitem(sys.modules, "jaxwsr", jaxwsr)
    with pytest.raises(ValueError, match="Set SOURCE"):
        exec(cell.replace('SOURCE = ""', 'SOURCE = "jaxwsr"'), {})
    exec(cell.replace('SOURCE = ""', 'SOURCE = "built.whl"'), {})
    (command,) = commands
    assert {"built.whl", f"jax=={jax.__version__}"} <= set(command)
