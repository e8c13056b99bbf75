"""``score`` and ``verify`` read what a sweep has saved so far."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from jaxwsr._cli import main
from jaxwsr._sweep.chunks import FIRST_SIZE
from jaxwsr._sweep.journal import Journal
from jaxwsr._sweep.task import Task
from tests.sweeping import FLAGS, GAINS, NOISE, sum_rate

SOLVE = ["solve", "g.npy", *FLAGS, "--out", "a.npz"]


@pytest.fixture
def interrupt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", GAINS)
    real = Task.run

    def first_only(task):
        if task.chunk.index[0]:
            raise KeyboardInterrupt
        return real(task)

    def interrupt(*flags):
        with monkeypatch.context() as patch:
            patch.setattr(Task, "run", first_only)
            assert main([*SOLVE, *flags]) == 130
        capsys.readouterr()

    return interrupt


def scored(name, capsys):
    assert main(["score", name, "--heuristic", "full_power", "--json"]) == 0
    return json.loads(capsys.readouterr().out)["scores"][0]


@pytest.mark.parametrize("name", ["a.npz", "a.npz.partial"])
def test_the_finished_instances_count_even_while_the_sweep_runs(name, interrupt, capsys):
    interrupt()
    before = Path("a.npz.partial").read_bytes()
    with Journal(Path("a.npz")):
        found = scored(name, capsys)
        assert main(["verify", name, "--tries", "200"]) == 0
    assert f"unfinished: this covers {FIRST_SIZE} of its 60" in capsys.readouterr().out
    assert (found["instances"], found["left_out"]) == (FIRST_SIZE, 60 - FIRST_SIZE)
    assert found["mean_value"] == pytest.approx(
        sum_rate(GAINS[:FIRST_SIZE], np.ones(3), NOISE).mean()
    )
    assert Path("a.npz.partial").read_bytes() == before


def test_later_work_adds_to_an_earlier_result_of_the_same_problem(interrupt, capsys):
    assert main([*SOLVE, "--time-limit", "0"]) == 1
    interrupt()
    assert scored("a.npz", capsys)["unproven"] == 60 - FIRST_SIZE
    interrupt("--weights", "1,2,3", "--overwrite")
    assert scored("a.npz", capsys)["unproven"] == 60
    assert scored("a.npz.partial", capsys)["instances"] == FIRST_SIZE


def test_format_1_of_the_journal_can_be_verified(interrupt, capsys):
    np.save("g.npy", np.arange(1, 109).reshape(12, 3, 3) % 7 / 4 + np.eye(3))
    shutil.copy(Path(__file__).parents[1] / "sweep/stored/format_1.partial", "a.npz.partial")
    assert main(["verify", "a.npz", "--channels", "g.npy", "--tries", "200"]) == 0
    assert "covers 10 of its 12" in capsys.readouterr().out
    Path("a.npz.partial").write_bytes(b"")
    assert main(["verify", "a.npz"]) == 2
    assert "no finished work yet" in capsys.readouterr().err
