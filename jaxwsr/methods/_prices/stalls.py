"""Hand the instances that stall over to kernels with exact multipliers."""

from collections.abc import Callable
from typing import Any

from jaxwsr._search.ledger import BOXES, Ledger
from jaxwsr._search.nested import CappedLedger
from jaxwsr._search.protocol import Kernels
from jaxwsr.methods._base import Run
from jaxwsr.models._problem import NetworkProblem

# An instance counts as stalled after this many times ``2 ** links`` boxes. Newton's method makes a
# box four times as dear at 10 links, and saves few boxes where there is no stall.
_PATIENCE, _MOST_LINKS = 128, 20


def search_past_stalls(
    kernels: Callable[..., Kernels[Any]], problem: NetworkProblem, ledger: Ledger, run: Run
) -> None:
    """Search with ``kernels(problem)``, and begin again with ``exact=True`` where that stalls."""
    boxes = _PATIENCE * 2 ** min(problem.links, _MOST_LINKS)
    if problem.links > _MOST_LINKS or boxes >= ledger.goal.max_boxes:
        run(kernels(problem), ledger)
        return
    run(kernels(problem), first := CappedLedger(ledger, boxes))
    if (ledger.unproven() & (ledger.cause == BOXES)).any():
        first.lift()
        run(kernels(problem, exact=True), ledger)
