"""The front door: check the request, pick the method, and assemble the solution."""

import math
import time
from contextlib import closing
from typing import Any, Literal

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import History, Solution
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._search.driver import Resources, Run, choose_precisions
from jaxwsr._solve.choice import choose
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.history import Recorder
from jaxwsr._tracking.interrupt import deferred_interrupt
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.progress import Progress
from jaxwsr._tracking.results import Results
from jaxwsr.models._base import Model
from jaxwsr.models._program.evaluator import Program

_UNWEIGHTED = SumRate()
_DEFAULT_RESOURCES = Resources()


def solve(
    model: Any,
    objective: Objective = _UNWEIGHTED,
    *,
    method: Any = "auto",
    atol: float = 1e-3,
    rtol: float = 0.0,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    precision: str | None = None,
    progress: bool | None = None,
    history: bool | Literal["stepwise"] = False,
    resources: Resources = _DEFAULT_RESOURCES,
) -> Solution:
    """Find the global optimum of every instance in a batch, and prove it.

    However the search ends, each instance gets a true bound and, if there is one, a feasible point.

    Args:
        model: The network, or a batch of them.
        objective: What to maximise.
        method: ``"auto"``, the fastest that applies; a method's name; or its settings, from
            `jaxwsr.methods`.
        atol: An instance is optimal once ``bound - value <= max(atol, rtol * abs(value))``.
        rtol: See ``atol``.
        time_limit: Seconds for the whole call, compilation included.
        max_boxes: Boxes to bound for each instance.
        precision: The device's arithmetic, ``"float32"`` or ``"float64"``. By default, float32
            where it can prove the tolerance and float64 elsewhere.
        progress: Whether to draw a progress bar. By default, long solves draw one on a terminal
            or in a notebook.
        history: Whether to record the value and the bound as the search goes. ``"stepwise"``
            splits one box of an instance at a time, as a serial search would, and records each.
        resources: Memory, tile size and devices.

    Raises:
        KeyboardInterrupt: After Ctrl-C. Its attribute ``solution`` holds all that was proven, as if
            the time limit had passed.

    Example:
        >>> from jaxwsr import Network
        >>> network = Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> solution = solve(network)
        >>> print(solution.status, solution.power, solution.value)
        optimal [0. 1.] 4.0
    """
    started = time.monotonic()
    _check_types(model, objective, resources)
    if precision not in (None, "float32", "float64"):
        raise ValueError(f"precision is {precision!r}; use 'float32', 'float64' or None")
    if not isinstance(history, bool | np.bool_ | str) or history not in (False, True, "stepwise"):
        raise ValueError(f"history is {history!r:.60}; use True, False or 'stepwise'")
    goal = Goal(
        atol=checks.option("atol", atol),
        rtol=checks.option("rtol", rtol),
        deadline=started + _limit("time_limit", time_limit),
        max_boxes=_limit("max_boxes", max_boxes, whole=True),
    )
    if math.isinf(goal.atol + goal.rtol):
        raise ValueError("atol and rtol must be finite; for a quick answer, set max_boxes=0")

    with deferred_interrupt(goal), closing(Progress(progress)) as bar:
        chosen = choose(model, objective, method)
        run = Run(goal, choose_precisions(precision, goal), resources, bar)
        problem = chosen._pose_on(model, objective, run)
        count = math.prod(problem.shape)
        recorder = Recorder(count, started, history == "stepwise") if history else None
        results = bar.results = Results(problem, goal, recorder)
        results.note_step()
        try:
            chosen._prove(problem, results, run)
        except KeyboardInterrupt:
            goal.interrupted.set()
            results.recover()
        results.note_step()
        solution = _assemble(problem, results, chosen._algorithm())
    if goal.interrupted.is_set():
        interrupt = KeyboardInterrupt()
        vars(interrupt)["solution"] = solution
        raise interrupt
    return solution


def _assemble(problem: Problem, results: Results, method: str) -> Solution:
    def shaped(column: Numbers) -> Numbers:
        return column.reshape(problem.shape + column.shape[1:])

    found, recorder = problem.describe(results.x), results.recorder
    if results.original_bound is not None:
        found["original_bound"] = results.original_bound
    return Solution(
        x=shaped(results.x),
        value=shaped(results.value),
        bound=shaped(results.reconciled(np.arange(len(results.value)), results.bound)),
        status=shaped(results.status()),
        boxes=shaped(results.boxes),
        method=method,
        history=History._make(map(shaped, recorder.history())) if recorder else None,
    )._described(found)


def _limit(name: str, value: float | None, *, whole: bool = False) -> float:
    return math.inf if value is None else checks.option(name, value, whole=whole)


def _check_types(model: object, objective: object, resources: object) -> None:
    checks.kind("model", model, Model | Program, "jaxwsr.Network(gains, noise, max_power)")
    checks.kind("objective", objective, Objective, "jaxwsr.SumRate(weights)")
    checks.kind("resources", resources, Resources, "jaxwsr.Resources(memory=2**30)")
    if checks.is_traced(model, objective):
        raise TypeError(
            "solve runs a loop on the host, so it cannot be called under jit, vmap or grad; "
            "call it outside, with the whole batch"
        )
