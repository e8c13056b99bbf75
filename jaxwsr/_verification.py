"""A second opinion on a solution, for Python and for the command line."""

import dataclasses
from collections.abc import Mapping
from contextlib import closing

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Indices
from jaxwsr._core.batch import page_size, pages
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import Objective
from jaxwsr._scoring import audit
from jaxwsr._sweep.batch import Batch
from jaxwsr._sweep.meter import Meter
from jaxwsr._verify.examination import Examination, entries
from jaxwsr.files import _results
from jaxwsr.files._variable import Array
from jaxwsr.models._base import Model, refuse_tracers


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Verification:
    """What `jaxwsr.verify` found. It is true in an ``if`` when there is no fault.

    Attributes:
        faults: How many instances are false in each way.
        untested: How many instances have each status whose bound does not cover all points.
        report: The findings in words, with the first instance of each fault.
    """

    faults: Mapping[str, int]
    untested: Mapping[str, int]
    report: str

    def __bool__(self) -> bool:
        return not self.faults

    def __repr__(self) -> str:
        return self.report


def verify(
    model: Model,
    solution: Solution,
    objective: Objective = audit.UNWEIGHTED,
    *,
    atol: float = 1e-3,
    rtol: float = 0.0,
    tries: int = 4000,
    seed: int = 0,
    progress: bool | None = None,
) -> Verification:
    """Check a solution with NumPy code that shares no formula with the solver.

    It confirms that each point is feasible and has its value, and searches for a point that beats
    each bound. The bounds are thus tested, and not proven again.

    Args:
        model: The network or other model that was solved.
        solution: What `solve` returned, or what `files.load_solution` read.
        objective: The objective that was solved.
        atol: The status ``"optimal"`` must keep this tolerance, as in `solve`.
        rtol: See ``atol``.
        tries: The random points to try for each instance.
        seed: For those points.
        progress: Whether to draw a progress bar. By default, on a terminal or in a notebook.

    Example:
        >>> import jaxwsr
        >>> network = jaxwsr.Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> verify(network, jaxwsr.solve(network)).faults
        {}
    """
    shape = audit.batch_of(model, objective)
    refuse_tracers("a verification", model, objective)
    audit.require_solution(solution)
    if solution.x.shape != (expected := (*shape, audit.largest_x(model).shape[-1])):
        raise ValueError(
            f"solution.x has shape {solution.x.shape}, and this problem's points have {expected}; "
            f"{audit.SAME_PROBLEM}"
        )
    found = Examination(
        shape,
        checks.option("atol", atol),
        checks.option("rtol", rtol),
        int(checks.option("tries", tries, whole=True)),
        int(checks.option("seed", seed, whole=True)),
    )
    batch = Batch(model, objective)
    examine(found, batch, flat_fields(solution), np.arange(batch.size), progress)
    return Verification(
        faults=dict(found.faults), untested=dict(found.untested), report="\n".join(found.report())
    )


def flat_fields(solution: Solution) -> dict[str, Array]:
    """Return the fields and the details with one batch axis."""
    count, axes = solution.value.size, solution.value.ndim
    details = {name: a.reshape(count, *a.shape[axes:]) for name, a in solution.details.items()}
    return details | _results.rows(solution)


def examine(
    found: Examination,
    batch: Batch,
    columns: Mapping[str, Array],
    instances: Indices,
    progress: bool | None,
) -> None:
    """Check these instances, a page at a time."""
    with closing(Meter(len(instances), 0, progress)) as meter:
        for page in pages(len(instances), page_size(entries(batch.model))):
            index = instances[page]
            found.add(index, *batch.take(index), {name: a[index] for name, a in columns.items()})
            meter.update(len(index))
