"""Hand the instances that stall over to dearer kernels, which treat constraints exactly."""

from typing import Any

from jaxwsr._search.protocol import Kernels
from jaxwsr._tracking.nested import CappedResults
from jaxwsr._tracking.results import BOXES, Results
from jaxwsr.methods._base import Run
from jaxwsr.models._problem import NetworkProblem

# Beyond this, boxes are many for other reasons.
_MOST_LINKS = 20


def has_coupling_constraints(problem: NetworkProblem) -> bool:
    """Tell whether there are minimum rates or budgets, along which a search can stall."""
    return bool(problem.system.has_min_rates or problem.system.given._limits.row_count)


def search_past_stalls(
    quick: Kernels[Any], exact: Kernels[Any], results: Results, run: Run, patience: int = 128
) -> None:
    """Search with the quick kernels, and begin again after ``patience * 2 ** links`` boxes.

    The default suits Newton's method, which makes a box of the price bound four times as dear at 10
    links, and saves few boxes where there is no stall.
    """
    links = results.x.shape[1]
    if links > _MOST_LINKS or (boxes := patience * 2**links) >= results.goal.max_boxes:
        run(quick, results)
        return
    run(quick, first := CappedResults(results, boxes))
    if (results.unproven() & (results.cause == BOXES)).any():
        first.lift()
        run(exact, results)
