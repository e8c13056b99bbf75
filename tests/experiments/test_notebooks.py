"""The notebooks run from top to bottom, at the tiny sizes that JAXWSR_QUICK chooses."""

import importlib.util
import subprocess
from pathlib import Path

import jax
import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted((Path(__file__).parents[2] / "experiments" / "notebooks").glob("*.ipynb"))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_draws_its_figures(path, tmp_path, tmp_path_factory, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.outputs for cell in code_cells(notebook)), "store it without outputs"
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JAXWSR_QUICK", "1")
    # The kernels then compile the solver once between them.
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "jax"))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    NotebookClient(notebook, config=Config({"KernelManager": {"ip": "127.0.0.1"}})).execute()
    for cell in code_cells(notebook):
        figures = sum("image/png" in output.get("data", ()) for output in cell.outputs)
        assert figures == cell.source.count("plt.show()")


def test_the_install_cell_takes_a_wheel_and_keeps_jax(monkeypatch):
    assert len(NOTEBOOKS) == 3
    (cell,) = {code_cells(nbformat.read(path, as_version=4))[0].source for path in NOTEBOOKS}
    commands = []

    def run(command, **_):
        commands.append(command)
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "jaxwsr" else name
    )
    with pytest.raises(ValueError, match="Set SOURCE"):
        exec(cell.replace('SOURCE = ""', 'SOURCE = "jaxwsr"'), {})
    exec(cell.replace('SOURCE = ""', 'SOURCE = "built.whl"'), {})
    (command,) = commands
    assert {"built.whl", f"jax=={jax.__version__}"} <= set(command)
