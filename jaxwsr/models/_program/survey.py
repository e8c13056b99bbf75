"""Give each instance of a user's program a first point and a first bound, as time allows."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Indices
from jaxwsr.models._program.probe import probe
from jaxwsr.models._program.problem import ROWS, OwnProblem

# Once compiled, each stage gets this many seconds whatever the time limit, so that a batch of
# ordinary size always has its points and bounds.
_GRACE = 0.25
# What a point that rounding leaves in no doubt may cost: shares of the tolerance and of the value.
_OF_TOLERANCE, _OF_VALUE = 0.01, 1e-12


def survey(problem: OwnProblem, ledger: Ledger) -> None:
    """Try the lowest corner, the centre and the highest corner. Then probe, and bound the box.

    An instance that was not probed keeps an infinite bound, since any other would rest on a claim
    that nothing has checked. The time is up by then, so no search gives it one either.
    """
    goal = ledger.goal

    def in_time(pages: Iterable[Indices]) -> Iterator[Indices]:
        deadline = None
        for page in pages:
            yield page
            deadline = deadline or max(goal.deadline, time.monotonic() + _GRACE)
            if time.monotonic() > deadline:
                return

    problem.premium = lambda value: np.maximum(
        _OF_TOLERANCE * goal.tolerance(value), _OF_VALUE * np.abs(value)
    )
    everything = np.arange(problem.count)
    for index in in_time(everything[first : first + ROWS] for first in everything[::ROWS]):
        points = np.multiply.outer([0, 0.5, 1], problem.x_unit[index])
        merits = np.array([problem.judge(index, x)[1] for x in points])
        rows = np.flatnonzero(merits.max(0) > -np.inf)
        ledger.accept(index[rows], points[merits.argmax(0)[rows], rows])
    for index in in_time(probe(problem)):
        ones = problem.x_unit[index]
        whole = problem.program.summary(problem.corners(index, 0 * ones, ones))
        ledger.bound[index] = np.where(whole.excluded, -np.inf, np.fmin(whole.bound, np.inf))
