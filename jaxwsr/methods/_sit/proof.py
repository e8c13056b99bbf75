"""Keep the bound for essential points apart from the bound for all feasible ones."""

from typing import Any

import numpy as np

from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Floats, Indices
from jaxwsr.methods._base import Posed, Run
from jaxwsr.methods._sit.kernel import SitMethod


class Essential:
    """A problem whose solution has a second bound, since its first may hold for less."""

    def __init__(self, original: Posed) -> None:
        self.original: Any = original
        self.shape = original.shape
        self.x_unit, self.value_unit = original.x_unit, original.value_unit
        self.outset, self.confirm, self.doubt = original.outset, original.confirm, original.doubt
        self._original_bound = np.full(len(self.value_unit), np.inf)

    def describe(self, x: Floats) -> dict[str, Any]:
        return {**self.original.describe(x), "original_bound": self._original_bound}

    def prove(self, method: SitMethod, ledger: Ledger, run: Run) -> None:
        """Search, and fall back on the essential bound where it proves what the other does not."""
        tightened = _TightenedLedger(ledger)
        run(method, tightened)
        self._original_bound = ledger.reconciled(np.arange(len(ledger.value)), ledger.bound)
        ledger.essential = ledger.unproven() & ~tightened.unproven()
        # A point that is not essential may well be worth more than that bound.
        ledger.bound[ledger.essential] = np.maximum(tightened.bound, ledger.value)[ledger.essential]


class _TightenedLedger(Ledger):
    """Has bounds of its own, for essential points, and shares all else with the original."""

    def __init__(self, original: Ledger) -> None:
        vars(self).update(vars(original), bound=original.bound.copy())
        self._original = original
        self._set_aside = np.full(len(self.bound), -np.inf)

    def offer(self, index: Indices, x: Floats, value: Floats, share: float = 0.0) -> Indices:
        x, lost = np.hsplit(x, [self.x.shape[1]])
        bound = lost.max(1, initial=-np.inf) * self.problem.value_unit[index]
        np.maximum.at(self._set_aside, index, bound)
        return super().offer(index, x, value, share)

    def record(self, index: Indices, bound: Floats | float = np.inf, pending: Any = 0) -> None:
        self.bound[index] = np.minimum(self.bound[index], bound)
        self._original.record(index, np.maximum(self.bound[index], self._set_aside[index]), pending)
