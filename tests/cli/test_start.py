"""The command starts without JAX, and keeps its compiled kernels for the next run."""

import argparse
import dataclasses
import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr._cli import cache, flags, names, parser
from jaxwsr._cli.models import MODELS
from jaxwsr.files._reading import CHOICES, Reading


def python(code, folder, *arguments, **variables):
    """Run in a home of its own, with none of the tests' settings for JAX."""
    environment = {name: v for name, v in os.environ.items() if "CACHE" not in name}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder)) | variables
    command = [sys.executable, *code, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_help_imports_nothing_heavy(tmp_path):
    code = """if True:
        import contextlib, sys
        from jaxwsr._cli import main
        for line in "--version", "-h", "solve -h", "score -h", "verify -h", "min-power -h":
            with contextlib.suppress(SystemExit):
                main(line.split())
        assert not {"jax", "numpy"} & set(sys.modules)"""
    assert "sum-efficiency" in python(["-c", code], tmp_path).stdout


def test_what_the_parser_copies_is_current():
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    solve, score = commands.choices["solve"], commands.choices["score"]
    for copy in names.OBJECTIVE_NAMES, names.HEURISTIC_NAMES:
        assert list(copy) == copy.listed()
    for command, function, options in [
        (solve, jaxwsr.solve, ("method", "atol", "rtol", "precision", "max_boxes")),
        (score, jaxwsr.score, ("atol", "rtol", "slack")),
    ]:
        defaults = inspect.signature(function).parameters
        assert [command.get_default(n) for n in options] == [defaults[n].default for n in options]
    choices = {action.dest: action.choices for action in solve._actions}
    assert {name: choices[name] for name in CHOICES} == CHOICES
    assert choices["model"] == tuple(MODELS)
    assert tuple(field.name for field in dataclasses.fields(Reading)) == (*flags.READING, "beside")


@pytest.mark.slow
def test_the_library_sets_nothing_and_may_first_be_used_under_jit(tmp_path):
    code = """if True:
        import os, jax
        before = dict(jax.config.values), dict(os.environ)
        import jaxwsr
        jax.jit(lambda: [getattr(jaxwsr, name) for name in jaxwsr.__all__] and 0).trace()
        assert before == (dict(jax.config.values), dict(os.environ))
        import gc
        gc.collect()
        assert not [x for x in gc.get_objects() if issubclass(type(x), jax.core.Tracer)]"""
    python(["-c", code], tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the cache's place is not set by a variable")
def test_the_cache_is_used_mended_limited_and_turned_off(tmp_path):
    np.save(tmp_path / "g.npy", np.eye(2))
    command = ["-m", "jaxwsr", "min-power", "g.npy", "--snr", "0", "--min-sinr", "0.5"]

    def entries():
        return sorted(tmp_path.rglob("*-cache"))

    python(command, tmp_path, "--no-cache")
    python(command, tmp_path, JAXWSR_CACHE_SIZE="0")
    python(command, tmp_path, JAXWSR_CACHE_SIZE="100")
    assert not entries()
    first = python(command, tmp_path)
    assert entries()[0].parent.stat().st_mode & 0o077 == 0
    assert "cache hit" in python(command, tmp_path, JAX_LOG_COMPILES="1").stderr

    for entry in entries():
        entry.write_bytes(entry.read_bytes()[:50])
    mended = python(command, tmp_path)
    assert (mended.stdout, mended.stderr) == (first.stdout, "")
    assert all(entry.stat().st_size > 50 for entry in entries())


@pytest.mark.skipif(sys.platform != "linux", reason="the cache's place and modes are Linux's")
@pytest.mark.parametrize("depth", range(3))
@pytest.mark.parametrize("mode", [0o755, 0o775, 0o757, 0o1777])
def test_a_cache_that_others_can_write_to_is_not_used(tmp_path, monkeypatch, recwarn, depth, mode):
    def configured():
        monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
        cache.configure(True)
        return os.environ.get("JAX_COMPILATION_CACHE_DIR")

    folder = Path(configured())
    [folder, *folder.parents][depth].chmod(mode)
    is_safe = mode == 0o755 or (mode == 0o1777 and depth > 0)
    assert configured() == (str(folder) if is_safe else None)
    assert any("others can write" in str(each.message) for each in recwarn) != is_safe


@pytest.mark.slow
def test_the_command_does_not_wait_for_a_compilation_past_its_time_limit(tmp_path):
    code = """if True:
        import threading
        from jaxwsr import _cli

        def run(arguments, run=_cli._run):
            from jaxwsr._devices.workers import Workers
            Workers._run = lambda *_: threading.Event().wait()
            return int(run(arguments) != 1)

        _cli._run = run
        _cli.main()"""
    gains = jaxwsr.channels.rayleigh(2, 30)
    np.save(tmp_path / "g.npy", gains)
    flags = "g.npy", "--snr", "20", "--time-limit", "5", "--out", "o.npz"
    assert "2 time_limit" in python(["-c", code], tmp_path, "solve", *flags).stdout
    network = jaxwsr.Network(gains, 0.01, 1)
    wmmse = jaxwsr.rates(network, jaxwsr.heuristics.wmmse(network)).sum(1)
    assert (np.load(tmp_path / "o.npz")["value"] >= wmmse - 1e-3).all()
