"""The limits of a solve, for methods that work in rounds on the host."""

from collections.abc import Iterator

import numpy as np

from jaxwsr._search.ledger import BOXES, TIME, Ledger
from jaxwsr._search.protocol import Indices, Mask
from jaxwsr.models._problem import Utility


def open_pages(problem: Utility, ledger: Ledger) -> Iterator[Indices]:
    """Run through the instances that may have a first round, a page at a time."""
    return filter(len, (page[may_go_on(ledger, page)] for page in problem.pages()))


def may_go_on(ledger: Ledger, index: Indices) -> Mask:
    """Mark the instances that need another round and may have it, and note what stops others."""
    ledger.record(index)
    value, goal = ledger.value[index], ledger.goal
    with np.errstate(invalid="ignore"):
        unproven = ledger.bound[index] - value > goal.tolerance(value)
    if not goal.seconds_left():
        ledger.cause[index[unproven]] = TIME
        return np.zeros(len(index), bool)
    spent = ledger.boxes[index] >= goal.max_boxes
    ledger.cause[index[unproven & spent]] = BOXES
    going: Mask = unproven & ~spent
    return going
