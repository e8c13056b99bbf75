"""A bound below an attained value by more than rounding is an error, wherever the two meet."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr._cli import main
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr._tracking.results import Results
from jaxwsr.scheduling._planner import Planner
from tests import solved

NETWORK = jaxwsr.Network(jaxwsr.channels.rayleigh(5, solved.LINKS), 0.1, 1)
MESSAGE = r"the bound .* is below the value .* in instance 3"


@pytest.fixture
def understate(monkeypatch):
    """Return a function that puts instance 3's bound this share below its value."""

    def by(share):
        def note_step(results, *arguments):
            results.bound[3:4] = np.minimum(results.bound, results.value * (1 - share))[3:4]
            original(results, *arguments)

        monkeypatch.setattr(Results, "note_step", note_step)

    original = Results.note_step
    return by


@pytest.mark.parametrize("history", [False, True])
@pytest.mark.parametrize("objective", [jaxwsr.SumRate(), jaxwsr.MinRate()])
def test_a_solve_raises_beyond_rounding_and_no_sooner(objective, history, understate):
    understate(1e-15)
    solution = jaxwsr.solve(NETWORK, objective, time_limit=0, history=history)
    assert solution.bound[3] == solution.value[3]
    understate(1e-9)
    with pytest.raises(RuntimeError, match=MESSAGE):
        jaxwsr.solve(NETWORK, objective, time_limit=0, history=history)


def test_the_command_line_says_so_and_saves_nothing(understate, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", NETWORK.gains)
    understate(1e-9)
    assert main(["solve", "gains.npy", "--snr", "10", "--time-limit", "0", "--out", "a.npz"]) == 2
    assert "is below the value" in capsys.readouterr().err
    assert not (tmp_path / "a.npz").exists()


def test_maximize_blames_the_programs_monotonicity():
    def spiked(x, y):
        return x[0] + jnp.where(x[0] == 0.5, 10, 0)

    with pytest.raises(ValueError, match=r"not mixed monotonic: the bound .* below the value 10.5"):
        jaxwsr.maximize(spiked, [0], [1])


def test_a_sweep_holds_one_attempts_bound_against_anothers_value():
    first = jaxwsr.solve(NETWORK, time_limit=0)
    low = first.value * [1, 1, 1, 0.999, 1]
    tally = Tally(5, first, atol=1e-3, rtol=0)
    tally.enter(as_chunk(np.arange(5), first))
    with pytest.raises(RuntimeError, match=MESSAGE):
        tally.enter(as_chunk(np.arange(5), dataclasses.replace(first, value=low, bound=low)))


def test_a_schedule_is_held_against_its_bound(monkeypatch):
    def maximize(planner, *arguments):
        original(planner, *arguments)
        planner.standing.bound[3] = planner.standing.value[3] * (1 - 1e-6)

    original = Planner.maximize
    monkeypatch.setattr(Planner, "maximize", maximize)
    with pytest.raises(RuntimeError, match=MESSAGE):
        jaxwsr.time_share(NETWORK, jaxwsr.MinRate(), time_limit=0)
