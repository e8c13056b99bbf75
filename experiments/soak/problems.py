"""What a point is worth and whether it is feasible, for `solve`, `time_share` and `maximize`.

Each problem has the limits ``lower`` and ``upper``, and the part ``top`` of the latter that is
within reach. ``judge(x, lean)`` returns the values and the largest share by which a constraint is
missed. ``scale`` is a size against which a gap is small or large.
"""

from functools import reduce
from types import SimpleNamespace

import numpy as np

from experiments.soak.case import columns
from experiments.soak.formulas import FORMULAS
from experiments.soak.multicarrier import Multicarrier
from experiments.soak.physics import CLEAR, MODELS, dot, shortfall
from experiments.soak.regions import REGIONS


def physics_of(case, dtype):
    return (MODELS | REGIONS | {"Multicarrier": Multicarrier})[case.model](case, dtype)


def problem_of(case, dtype):
    if case.model in FORMULAS:
        return Formula(case, dtype)
    return (Single if case.sharing is None else Mixture)(case, dtype)


def worth(objective, terms, rates, power, lean):
    if objective == "GlobalEfficiency":
        return (
            rates.sum(0) * (1 + lean) / (dot(terms["inefficiency"], power) + terms["static_power"])
        )
    weights = terms["weights"]
    if objective == "ProportionalFair":
        each = weights * np.log(np.where(weights > 0, rates, 1))
        return (each * (1 + lean * np.sign(each))).sum(0)
    each = weights * rates * (1 + lean)
    if objective.endswith("Efficiency"):
        each = each / (terms["inefficiency"] * power + terms["static_power"])
    return (
        np.where(weights > 0, each, np.inf).min(0) if objective.startswith("Min") else each.sum(0)
    )


class Single:
    """One choice of a model's variables."""

    def __init__(self, case, dtype):
        self.model = model = physics_of(case, dtype)
        self.objective, self.terms = case.objective, columns(case.terms, dtype)
        self.min_rate = model.given.get("min_rate")
        self.accuracy, self.upper, self.top = model.accuracy, model.upper, model.top
        self.lower = getattr(model, "lower", np.zeros_like(self.top))
        ones = np.ones_like(self.top[: model.links])
        self.scale = worth(self.objective, self.terms, np.e * ones, 0 * ones, 0)[:, 0]

    def refused(self):
        """Mark the instances that the manual says are refused."""
        counted = self.terms.get("weights", self.upper) > 0
        if self.objective == "ProportionalFair":
            return (counted & ~self.model.alive).any((0, 2))
        return ~counted.any((0, 2)) & self.objective.startswith("Min")

    def rates(self, x, lean):
        return self.model.rates(x, lean)

    def excess(self, x, lean):
        return self.model.excess(x, lean)

    def judge(self, x, lean):
        rates, missed = self.rates(x, lean), self.excess(x, lean)
        if self.min_rate is not None:
            missed = np.maximum(missed, shortfall(rates, self.min_rate).max(0))
        for shares, least in zip(*self.model.given.get("min_sum_rate", ((), ())), strict=True):
            missed = np.maximum(missed, shortfall(dot(shares, rates), least))
        return worth(self.objective, self.terms, rates, self.model.power(x), lean), missed

    def mended(self, x):
        return self.model.mended(x, self.min_rate)

    def point(self, answer):
        return self.model.point(answer)


class Mixture(Single):
    """A schedule. Its variables are, slot after slot, a length of time and the model's."""

    def __init__(self, case, dtype):
        super().__init__(case, dtype)
        self.average = columns(case.sharing, dtype).get("average_power")
        self.slots = case.planted.shape[1] // (1 + len(self.top))
        self.lower, self.upper, self.top = (
            np.vstack([np.full_like(x[:1], length), x] * self.slots)
            for x, length in ((self.lower, 0), (self.upper, np.inf), (self.top, 1))
        )
        self.accuracy = max(self.accuracy, 1e-12)

    def refused(self):
        return super().refused() & (self.objective == "MinRate")

    def rates(self, x, lean):
        return self._mean(x, lambda slot: self.model.rates(slot, lean))

    def excess(self, x, lean):
        each = [self.model.excess(slot[1:], lean) for slot in np.split(x, self.slots)]
        if self.average is not None:
            each += list(shortfall(self.average * (1 + lean), self._mean(x, self.model.power)))
        return reduce(np.maximum, each)

    def mended(self, x):
        slots = np.split(x, self.slots)
        parts = [(slot[:1] + 1e-300, self.model.mended(slot[1:])) for slot in slots]
        x = np.vstack([part for pair in parts for part in pair])
        if self.average is not None:
            factor = np.fmin(self.average * (1 - CLEAR) / self._mean(x, self.model.power), 1)
            for slot in np.split(x, self.slots):
                slot[1 : 1 + len(factor)] *= factor
        return x

    def point(self, answer):
        def slot(n):
            details = {name: a[:, n] for name, a in getattr(answer, "details", {}).items()}
            return self.model.point(SimpleNamespace(x=answer.power[:, n], details=details))

        points = np.stack([slot(n) for n in range(answer.shares.shape[1])], axis=1)
        slots = np.concatenate([answer.shares[..., None], points], axis=2)
        slots = np.pad(slots, [(0, 0), (0, self.slots - slots.shape[1]), (0, 0)])
        return slots.reshape(len(slots), -1)

    def _mean(self, x, function):
        slots = np.split(x, self.slots)
        return sum(slot[0] * function(slot[1:]) for slot in slots) / sum(slot[0] for slot in slots)


class Formula:
    """A program for `maximize`."""

    accuracy = 2.0**-46

    def __init__(self, case, dtype):
        self._formula, self._given = FORMULAS[case.model], columns(case.arguments, dtype)
        self.lower, self.upper = self._given["lower"], self._given["upper"]
        self.top, self._epsilon = self.upper, case.epsilon
        self.scale = np.ones(self.lower.shape[1])

    def refused(self):
        return np.zeros(len(self.scale), bool)

    def parts(self, x, lean):
        """Return the objective and the constraints' left sides."""
        (plus, minus), *constraints = self._formula(np, x, x, self._given["a"])
        sides = [more * (1 - lean) - less * (1 + lean) for more, less in constraints]
        return plus * (1 + lean) - minus * (1 - lean), np.stack(sides)

    def judge(self, x, lean):
        value, sides = self.parts(x, lean)
        return value, np.minimum(shortfall(-sides, self._epsilon - self._given["level"]), 1e9).max(
            0
        )

    def mended(self, x):
        return x

    def point(self, answer):
        return answer.x
