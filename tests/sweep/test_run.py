import dataclasses
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr._sweep import chunks, meter
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr._sweep.task import Task
from jaxwsr.files import _results, load_settings, load_solution
from tests.sweeping import GAINS, NOISE, assert_proven, assert_true

NETWORK = jaxwsr.Network(GAINS, NOISE, 1)
JOURNAL = Path("out.npz.partial")


class Spy:
    """Notes the instances that are solved, in chunks of 10, and presses Ctrl-C on request."""

    def __init__(self, monkeypatch):
        self.solved, self.stop_at = [], None
        real = Task.run

        def run(task):
            if len(self.solved) == self.stop_at:
                raise KeyboardInterrupt
            self.solved += task.chunk.index.tolist()
            return real(task)

        monkeypatch.setattr(Task, "run", run)
        monkeypatch.setattr(chunks, "largest_chunk", lambda *_: 10)
        monkeypatch.setattr(chunks, "CHUNK_SECONDS", 1e6)
        monkeypatch.setattr(chunks, "CUTOFF_SECONDS", 1e6)

    def sweep(self, network=NETWORK, *objective, out="out.npz", **options):
        self.solved = []
        return jaxwsr.sweep(network, *objective, out=out, **options)

    def interrupt(self, after, network=NETWORK, **options):
        self.stop_at = after
        with pytest.raises(KeyboardInterrupt):
            self.sweep(network, **options)
        self.stop_at = None


@pytest.fixture
def spy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Spy(monkeypatch)


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("out", ["out.npz", "out.mat", "out.h5", "out.csv"])
def test_nothing_is_solved_twice(out, spy):
    spy.interrupt(20, out=out)
    assert list(folder()) == [f"{out}.partial"]
    solution = spy.sweep(out=out)
    assert spy.solved == list(range(20, 60))
    assert_proven(solution)
    assert_proven(load_solution(out))

    before = folder()
    assert np.array_equal(spy.sweep(out=out).power, solution.power)
    assert spy.solved == []
    assert folder() == before
    assert list(before) == [out]


def test_batch_axes_and_weights_stay_in_place(spy):
    noise, weights = np.array([1, 0.01])[:, None, None], 1 + np.arange(36).reshape(12, 3) % 5
    problem = jaxwsr.Network(GAINS[:12], noise, 1), jaxwsr.SumRate(weights)
    solution, direct = spy.sweep(*problem), jaxwsr.solve(*problem)
    np.testing.assert_allclose(solution.value, direct.value, atol=1e-3)
    np.testing.assert_allclose(solution.rates, jaxwsr.rates(problem[0], solution.power))


@pytest.mark.parametrize("gains", [GAINS[0], GAINS[:0]], ids=["one", "none"])
def test_smallest_batches(gains, spy):
    for _ in range(2):
        assert_proven(spy.sweep(jaxwsr.Network(gains, NOISE, 1)), gains)


@pytest.mark.parametrize("damage", ["cut", "zeros", "flip"])
def test_a_torn_write_loses_only_its_chunk(damage, spy):
    spy.interrupt(30)
    whole, tail = JOURNAL.read_bytes()[:-500], JOURNAL.read_bytes()[-500:]
    ending = {"cut": b"", "zeros": bytes(900), "flip": bytes([tail[0] ^ 1]) + tail[1:]}[damage]
    JOURNAL.write_bytes(whole + ending)
    spy.interrupt(20)
    assert spy.solved == list(range(20, 40))
    assert_proven(spy.sweep())
    assert spy.solved == list(range(40, 60))


@pytest.mark.parametrize("length", [0, 7, 25, 60])
def test_a_journal_cut_in_its_first_lines_is_no_obstacle(length, spy):
    spy.interrupt(10)
    os.truncate(JOURNAL, length)
    assert_proven(spy.sweep())


def test_a_full_disk_loses_only_the_work_in_flight(spy, capsys):
    resource = pytest.importorskip("resource")
    spy.interrupt(20)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with capsys.disabled():
        resource.setrlimit(resource.RLIMIT_FSIZE, (JOURNAL.stat().st_size + 2000, limits[1]))
        try:
            with pytest.raises(OSError, match=r"out\.npz\.partial(?s:.*)run again"):
                spy.sweep()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_proven(spy.sweep())
    assert spy.solved == list(range(20, 60))


def test_the_journal_outlives_a_failure_to_write_the_result(spy, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setitem(_results._WRITERS, ".npz", fail)
        with pytest.raises(OSError, match="No space"):
            spy.sweep()
    Path(".out.npz.0123abcd.draft").write_text("what a kill in mid-write leaves")
    assert_proven(spy.sweep())
    assert spy.solved == []
    assert list(folder()) == ["out.npz"]


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("problem", "options", "named"),
    [
        ([dataclasses.replace(NETWORK, gains=np.nextafter(GAINS, 9))], {}, "other gains"),
        ([dataclasses.replace(NETWORK, gains=GAINS[::-1])], {}, "other gains"),
        ([dataclasses.replace(NETWORK, noise=0.2)], {}, "noise was 0.1"),
        ([dataclasses.replace(NETWORK, sinr_gap=2)], {}, "other sinr_gap"),
        ([NETWORK, jaxwsr.SumRate([1, 1, 2])], {}, "other weights"),
        ([NETWORK], {"method": "mmp"}, "method was auto"),
    ],
)
def test_other_work_is_neither_mixed_in_nor_lost(problem, options, named, finished, spy):
    spy.sweep() if finished else spy.interrupt(10)
    before = folder()
    with pytest.raises(ValueError, match=f"{named}.*overwrite=True"):
        spy.sweep(*problem, **options)
    assert folder() == before


def test_overwrite_drops_other_work_and_keeps_its_own(spy):
    other = jaxwsr.Network(GAINS[::-1], NOISE, 1)
    spy.sweep(other, max_boxes=0)
    spy.interrupt(30, other)
    spy.interrupt(20, overwrite=True)
    assert spy.solved == list(range(20))
    assert_true(load_solution("out.npz"), GAINS[::-1])
    assert_proven(spy.sweep(overwrite=True))
    assert spy.solved == list(range(20, 60))


@pytest.mark.parametrize("name", ["out.npz", "out.npz.partial"])
def test_an_unrelated_file_is_left_alone(name, spy):
    Path(name).write_text("my notes")
    with pytest.raises(ValueError, match=f"^{name}: .*overwrite=True"):
        spy.sweep()
    assert folder() == {name: b"my notes"}


def test_a_file_that_appears_meanwhile_is_left_alone(spy, monkeypatch):
    monkeypatch.setattr(meter.Meter, "close", lambda _: Path("out.npz").write_text("my notes"))
    with pytest.raises(ValueError, match="something else"):
        spy.sweep()
    assert folder()["out.npz"] == b"my notes"
    assert JOURNAL.exists()


def test_only_a_larger_limit_retries_and_only_what_it_stopped(spy):
    first = spy.sweep(max_boxes=3)
    stopped = np.flatnonzero(first.status == "box_limit")
    assert 10 < len(stopped) < 60
    assert_true(first)
    for limit in 3, 1:
        assert np.array_equal(spy.sweep(max_boxes=limit).status, first.status)
        assert spy.solved == []
    spy.interrupt(10, max_boxes=10**6)
    final = spy.sweep(max_boxes=10**6)
    assert spy.solved == list(stopped[10:])
    assert_proven(final)
    assert (final.value >= first.value).all()
    assert load_settings("out.npz")["max_boxes"] == 10**6


def test_a_looser_tolerance_keeps_the_proofs_and_retries_the_rest(spy):
    first = spy.sweep(max_boxes=3)
    final = spy.sweep(max_boxes=3, rtol=0.02)
    assert spy.solved == np.flatnonzero(first.gap > 0.02 * first.value).tolist()
    assert 0 < len(spy.solved) < (first.status == "box_limit").sum()
    assert np.array_equal(final.status == "optimal", final.gap <= 0.02 * final.value)
    assert (final.bound <= first.bound).all()
    assert_true(final)
    assert np.array_equal(load_solution("out.npz").status, final.status)
    assert load_settings("out.npz")["rtol"] == 0.02


@pytest.mark.parametrize("finished", [False, True])
def test_a_tighter_tolerance_keeps_the_points_and_no_claim(finished, spy):
    loose = spy.sweep(out="loose.npz", atol=0.5)
    spy.sweep(atol=0.5) if finished else spy.interrupt(50, atol=0.5)
    hurried = spy.sweep(time_limit=0)
    assert (hurried.value[:50] >= loose.value[:50]).all()
    assert np.array_equal(hurried.status == "optimal", hurried.gap <= 1e-3)
    assert_proven(spy.sweep())
    assert sorted(spy.solved) == np.flatnonzero(hurried.gap > 1e-3).tolist() != []


def test_an_essential_bound_does_not_outlive_its_tolerance():
    found = jaxwsr.solve(jaxwsr.Network(GAINS[:2], NOISE, 1))
    status = np.full(2, "essential_optimal")
    attempt = dataclasses.replace(found, status=status, bound=found.value + np.array([1e-4, 0.1]))
    tally = Tally(2, found, atol=1e-3, rtol=0)
    tally.enter(as_chunk(np.arange(2), attempt))
    assert tally.solution((2,)).status.tolist() == ["essential_optimal", "time_limit"]
    assert tally.solution((2,)).bound[1] == np.inf


def test_another_precision_retries_what_rounding_stopped(spy):
    few = jaxwsr.Network(GAINS[:2], NOISE, 1)
    proven = spy.sweep(few, precision="float32")
    stopped = dataclasses.replace(
        proven, status=np.array(["optimal", "precision_limit"]), bound=proven.bound + np.arange(2)
    )
    _results.save(Path("out.npz"), stopped, load_settings("out.npz"))
    assert_proven(spy.sweep(few), GAINS[:2])
    assert spy.solved == [1]


def test_a_time_limit_gives_true_bounds_and_the_next_run_goes_on(spy):
    spy.interrupt(20)
    solution = spy.sweep(time_limit=0)
    assert_true(solution)
    assert set(solution.status[:20]) == {"optimal"}
    assert set(solution.status[20:]) == {"time_limit"}
    assert_proven(spy.sweep())
    assert spy.solved == list(range(20, 60))


def test_chunks_that_are_cut_off_are_finished_later(spy, monkeypatch):
    monkeypatch.setattr(chunks, "CUTOFF_SECONDS", 0.0)
    assert_proven(spy.sweep())
    assert len(spy.solved) > 60


def test_a_status_with_a_weaker_claim_is_never_promoted():
    found = jaxwsr.solve(jaxwsr.Network(GAINS[:4], NOISE, 1))
    status = np.array(["box_limit", "box_limit", "nearly", "nearly"])
    value = np.where([True, False] * 2, found.value, -np.inf)
    attempt = dataclasses.replace(found, status=status, value=value, bound=value)
    tally = Tally(4, found, atol=1e-3, rtol=0)
    older = dataclasses.replace(attempt, status=np.full(4, "time_limit"), bound=found.bound + 1)
    for chunk in attempt, older:
        tally.enter(as_chunk(np.arange(4), chunk))
        assert tally.solution((4,)).status.tolist() == ["optimal", "infeasible", "nearly", "nearly"]


def test_format_1_of_the_journal_stays_loadable(spy):
    gains = np.arange(1, 109).reshape(12, 3, 3) % 7 / 4 + np.eye(3)
    stored = Path(__file__).parent / "stored" / "format_1.partial"
    shutil.copy(stored, JOURNAL)
    assert_proven(spy.sweep(jaxwsr.Network(gains, NOISE, 1)), gains)
    assert spy.solved == [10, 11]

    JOURNAL.write_bytes(stored.read_bytes().replace(b"format 1", b"format 2"))
    with pytest.raises(ValueError, match=r"format version 2.*upgrade"):
        spy.sweep(jaxwsr.Network(gains, NOISE, 1))


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        ([GAINS], {}, "model"),
        ([NETWORK, [1, 1, 2]], {}, "objective"),
        ([NETWORK], {"tolerance": 1}, "no option 'tolerance'"),
        ([NETWORK], {"atol": -1}, "atol"),
        ([NETWORK], {"time_limit": -1}, "time_limit"),
        ([NETWORK], {"client": "tcp://127.0.0.1:8786"}, "distributed.Client"),
        ([NETWORK], {"out": "missing/out.npz"}, "no folder"),
        ([NETWORK], {"out": "out.pkl"}, "must end in"),
        ([jaxwsr.Network(GAINS, np.ones((3000, 1, 1, 1)), np.ones((3000, 1, 1)))], {}, "limit"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(arguments, options, named, spy):
    with pytest.raises((TypeError, ValueError), match=named):
        spy.sweep(*arguments, **options)
    assert folder() == {}
