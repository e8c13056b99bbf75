"""The sweep itself: restore what is saved, solve the rest chunk by chunk, and write the result."""

import math
import os
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.batch import pages
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._solve import solve
from jaxwsr._solve.choice import choose
from jaxwsr._sweep import settings
from jaxwsr._sweep.batch import Batch
from jaxwsr._sweep.chunks import ChunkPlan, largest_chunk
from jaxwsr._sweep.journal import Journal
from jaxwsr._sweep.meter import Meter
from jaxwsr._sweep.runners import InProcess, OnDask, Runner
from jaxwsr._sweep.store import Store
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr._sweep.task import Task
from jaxwsr._tracking.progress import what_is_left
from jaxwsr.files import _results
from jaxwsr.files._variable import Array
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

# A million channels of 20 links at 25 SNRs stay below it. Results take about 32 bytes for each.
MOST_POWERS = 2**29
# How long workers may take to hand in their chunks once the time is up.
_GRACE_SECONDS = 2.0
_UNWEIGHTED = SumRate()


def sweep(
    model: Model,
    objective: Objective = _UNWEIGHTED,
    *,
    out: str | os.PathLike[str],
    overwrite: bool = False,
    client: Any = None,
    **options: Any,
) -> Solution:
    """Like `solve`, but save the work as it finishes, and go on from what is saved.

    Finished instances go to ``OUT.partial`` every few seconds, and to ``out`` in the end. After any
    interruption the same call goes on where it stopped, and after the end it returns the saved
    result. With a larger limit, it tries again only the instances which that limit stopped. With
    another tolerance, it keeps all points and bounds, and solves what they do not prove.

    Args:
        model: The network or one of `jaxwsr.models`, or a batch of them.
        objective: What to maximise.
        out: The result file: ``.npz``, ``.mat``, ``.h5`` or ``.csv``.
        overwrite: Whether to replace an unrelated file, or work on other data or settings. Work
            that belongs to this call is kept either way.
        client: A ``distributed.Client`` whose workers do the solving. By default, this process.
        **options: Those of `solve`. ``time_limit`` is for this call.
    """
    checks.kind("model", model, Model, "jaxwsr.Network(gains, noise, max_power)")
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client is {client!r:.60}; pass distributed.Client(cluster_or_address)")
    if client is not None and getattr(options.get("resources"), "devices", None):
        raise ValueError("each worker uses its own devices; leave them out of resources")
    return run(Batch(model, objective), Path(out), options, overwrite, nullcontext(client), {})


def run(
    batch: Batch,
    out: Path,
    given: Mapping[str, Any],
    overwrite: bool,
    cluster: AbstractContextManager[Any],
    notes: Mapping[str, Any],
) -> Solution:
    """Do a sweep. ``cluster`` gives a client or None, and is entered only if there is work."""
    options = settings.solve_options(given)
    deadline, tally = _deadline(options), _empty_tally(batch, out, options)
    with Journal(out) as journal:
        record = settings.record(batch, options, notes)
        store = Store(out, journal, record, overwrite)
        store.restore(tally)
        if store.is_current and not len(tally.queue()):
            return _described(batch, tally)
        try:
            journal.begin(record)
            solution = _complete(batch, options, deadline, tally, cluster, journal.append)
            store.finish(solution)
        except (KeyboardInterrupt, OSError) as error:
            if not journal.is_empty:
                error.add_note(f"finished work is saved in {journal.path}: run again to go on")
            raise
    return solution


def run_unsaved(
    batch: Batch, given: Mapping[str, Any], cluster: AbstractContextManager[Any]
) -> Solution:
    """Like `run`, without any file."""
    options = settings.solve_options(given)
    deadline, tally = _deadline(options), _empty_tally(batch, None, options)
    return _complete(batch, options, deadline, tally, cluster, lambda _: None)


def check_size(batch: Batch, out: Path | None) -> None:
    """Refuse a batch whose result would not fit in memory, or in this file."""
    links = batch.model.links * batch.channels
    if batch.size * links > MOST_POWERS:
        raise ValueError(
            f"{batch.size:,} instances of {links:,} powers are past the limit of {MOST_POWERS:,} "
            "powers in one result; sweep over parts of the batch"
        )
    if out is not None:
        _results.check_target(out, batch.size, links)


def _described(batch: Batch, tally: Tally) -> Solution:
    """Return the solution with what follows from its points, which the journal does not hold."""
    solution = tally.solution(batch.shape)
    if isinstance(batch.model, Network | Multicarrier):
        return solution
    x, parts = solution.x.reshape(-1, solution.x.shape[-1]), []
    for index in list(pages(batch.size, largest_chunk(batch.model.links))) or [np.arange(0)]:
        problem = batch.take(index)
        parts.append(choose(*problem, "auto")._pose(*problem).describe(x[index]))
    return solution._described({n: np.concatenate([part[n] for part in parts]) for n in parts[0]})


def _deadline(options: dict[str, Any]) -> float:
    limit = options["time_limit"]
    return time.monotonic() + (math.inf if limit is None else checks.option("time_limit", limit))


def _empty_tally(batch: Batch, out: Path | None, options: dict[str, Any]) -> Tally:
    """Refuse now what would fail later, and return a tally with the shapes of a solution."""
    checks.kind("objective", batch.objective, Objective, "jaxwsr.SumRate(weights)")
    check_size(batch, out)
    example = _at_once(batch, np.arange(min(1, batch.size)), options)
    return Tally(batch.size, example, options["atol"], options["rtol"])


def _complete(
    batch: Batch,
    options: dict[str, Any],
    deadline: float,
    tally: Tally,
    cluster: AbstractContextManager[Any],
    save: Callable[[dict[str, Array]], object],
) -> Solution:
    """Solve what the tally lacks, for as long as there is time."""
    if left := len(tally.queue()):
        meter = Meter(batch.size, batch.size - left, options["progress"])
        with closing(meter), cluster as client:
            runner = InProcess() if client is None else OnDask(client)
            with closing(runner):
                _work(batch, options, deadline, tally, save, runner, meter)
    _bound_untried(batch, options, tally)
    return _described(batch, tally)


def _work(
    batch: Batch,
    options: dict[str, Any],
    deadline: float,
    tally: Tally,
    save: Callable[[dict[str, Array]], object],
    runner: Runner,
    meter: Meter,
) -> None:
    """Keep the runner busy, and save what it finishes, until all is done or the time is up."""
    schedule = ChunkPlan(tally.queue(), batch.model.links, batch.channels)
    hard, gaps = np.zeros(0, np.intp), ""
    while time.monotonic() < deadline + _GRACE_SECONDS:
        slots = runner.slots()
        # Even with no worker one task goes out, since that makes an adaptive cluster grow.
        while (
            schedule and len(runner) < max(1, slots) and (left := deadline - time.monotonic()) > 0
        ):
            chunk = schedule.next(max(1, slots), left)
            runner.submit(Task(chunk, Batch(*batch.take(chunk.index)), options, left))
        if not len(runner):
            return
        finished = 0
        if outcome := runner.collect():
            task, solution, seconds = outcome
            arrays = as_chunk(task.chunk.index, solution)
            save(arrays)
            tally.enter(arrays)
            unfinished = tally.unfinished(task.chunk.index)
            schedule.report(task.chunk, seconds, unfinished)
            finished = len(task.chunk.index) - len(unfinished)
            hard = tally.unfinished(np.union1d(hard, unfinished))
            gaps = what_is_left(*tally.standing(hard)) if len(hard) else ""
        meter.update(finished, ", ".join(filter(None, (runner.remark, gaps))), bool(gaps))


def _bound_untried(batch: Batch, options: dict[str, Any], tally: Tally) -> None:
    """Give a feasible point and a true bound to the instances for which there was no time."""
    untried, size = tally.untried(), largest_chunk(batch.model.links, batch.channels)
    for start in range(0, len(untried), size):
        index = untried[start : start + size]
        tally.enter(as_chunk(index, _at_once(batch, index, options)))


def _at_once(batch: Batch, index: Array, options: dict[str, Any]) -> Solution:
    hurried: dict[str, Any] = options | {"time_limit": 0, "progress": False}
    return solve(*batch.take(index), **hurried)
