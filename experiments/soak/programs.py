"""Programs for `maximize` in one variable, whose best points are known, judged with mpmath."""

import dataclasses
from collections.abc import Callable

import mpmath
import numpy as np
from mpmath import mpf

from experiments.soak import checks
from experiments.soak.functions import FUNCTIONS

# The share of a value's size by which float64 may miss it. An exponential near overflow needs most.
_ACCURACY = 1e-12


@dataclasses.dataclass(frozen=True)
class Program:
    """A batch of programs. Every array has the instance axis first.

    Attributes:
        objective: Takes the module ``jax``, the numbers x and y, and an instance's ``a``.
        exact: Takes x and an instance's ``a``, and returns the objective's exact value.
        limits: ``[instance, 2]``, the lower and the upper one.
        allowed: Likewise, but passed as constraints, so that the search must find these edges.
        best: A feasible point at which the optimum is, to within rounding.
        scale: The size of the objective's terms, where they cancel.
        denominator: Like the objective, which it divides. There may be none.
    """

    objective: Callable
    exact: Callable
    a: np.ndarray
    limits: np.ndarray
    allowed: np.ndarray
    best: np.ndarray
    scale: float = 0.0
    denominator: Callable | None = None

    def describe(self, row):
        names = "a", "limits", "allowed", "best"
        return ", ".join(f"{name} {getattr(self, name)[row].tolist()}" for name in names)

    @mpmath.workprec(200)
    def faults(self, options, answer):
        """Return a mask of instances for each kind of fault."""
        x, found = answer.x[:, 0], answer.value > -np.inf
        a, ends = self.a.tolist(), np.stack([self.limits, self.allowed], axis=2)
        inside = (ends[:, 0].max(1) <= x) & (x <= ends[:, 1].min(1))

        def is_true(row):
            exact = self.exact(mpf(x[row]), a[row])
            return abs(answer.value[row] - exact) <= _ACCURACY * (abs(exact) + self.scale) + 1e-290

        optimum = [self.exact(mpf(best), each) for best, each in zip(self.best, a, strict=True)]
        wide = answer.gap > 1e-3 * (np.abs(np.array(optimum, float)) + self.scale) + 1e-12
        stalled = wide & (answer.status == "precision_limit") & (options["precision"] != "float32")
        return {
            "false bound": [not mpf(b) >= o for b, o in zip(answer.bound, optimum, strict=True)],
            "infeasible point": found & ~inside,
            "wrong value": [each and not is_true(row) for row, each in enumerate(found & inside)],
            "wrong status": ~checks.status_is_true(options, answer),
            "gave up": stalled & (answer.bound == np.inf),
            checks.STALLED: stalled,
        }


def function(dice, name, reach=np.inf):
    """Maximise a function or its negative, up to an edge anywhere on its stretch."""
    known = FUNCTIONS[name]
    low, high = np.clip(known.stretch, -reach, reach)
    largest = np.log10(max(-low, high))
    sign = dice.among([-1, 1] if low < 0 < high else [np.sign(low + high)], 1)
    spread = sign * dice.decades(max(-largest - 8, -290), largest, 1) * dice.decades(-1, 0, 3)
    anywhere = low + (high - low) * dice.even(3)
    points = dice.either(anywhere, np.round(anywhere), spread, sign * 9 * dice.even(3))
    lower, edge, upper = np.sort(points.clip(low, high)).T
    a = dice.among([-1, 1])
    upward = (a > 0) != known.falls
    edge = dice.either(edge, np.where(upward, upper, lower))

    def objective(jax, x, y, a):
        plus, minus = (y, x) if known.falls else (x, y)
        return jax.numpy.where(a > 0, known.written(jax, plus), -known.written(jax, minus))

    allowed = np.where(upward, [lower, edge], [edge, upper]).T
    limits = np.stack([lower, upper], axis=1)
    return Program(objective, lambda x, a: a * known.at(x), a, limits, allowed, edge)


def round_numbers(dice):
    """Gain at a step and lose beyond it. The step and the limits are numbers that people type."""
    lower, upper = np.sort(dice.among(np.arange(41), 2) / 10).T
    # Bisection comes to these shares of the way, but for rounding.
    shares = np.sort(dice.among(np.arange(9) / 8, 3)).T
    floor, step, ceiling = np.round(lower + shares * (upper - lower), 4)

    def objective(jax, x, y, a):
        return jax.numpy.where(a[1] > 0, x, jax.numpy.where(x >= a[0], 10.0, 0.0) - y)

    def exact(x, a):
        return x if a[1] else 10 * (x >= a[0]) - x

    rises = dice.among([0, 1])
    a, limits, allowed = np.transpose([[step, rises], [lower, upper], [floor, ceiling]], (0, 2, 1))
    return Program(objective, exact, a, limits, allowed, np.where(rises, ceiling, step), scale=10)


def integers(dice):
    """A gain that is given in whole hertz."""
    hertz = dice.decades(9, 18).astype(np.int64)
    return _priced_rate(hertz, hertz * 1e-9, lambda xp, a: a * 1e-9)


def table(dice):
    """A gain that is looked up at a computed index."""
    gains = dice.decades(0, 2, 3)
    return _priced_rate(gains, gains.max(1), lambda xp, a: a[xp.argmax(a)])


def reciprocal(dice):
    """A cost that divides by a variable whose lower limit is 0."""
    a, grid = dice.decades(-1, 1), np.linspace(0, 1, 2001) ** 2
    limits = np.tile([0.0, 1.0], (dice.count, 1))
    return Program(
        lambda jax, x, y, a: jax.numpy.sqrt(x) - a / (1 + 1 / y),
        lambda x, a: mpmath.sqrt(x) - a * x / (1 + x),
        a,
        limits,
        limits,
        grid[(np.sqrt(grid) - a[:, None] * grid / (1 + grid)).argmax(1)],
        scale=10,
    )


def ratios(dice):
    """The lesser of ``(x - a) / (x² - b x + c)`` and ``d / (1 + x)``, of either sign.

    The first denominator is positive, but its two parts cancel, so that its corners need not be.
    """
    shift, b = dice.among([-1, 0, 0.5, 1, 5]), dice.either(0, 2 * dice.even())
    c = b**2 / 4 + dice.decades(-1, 2)
    cap = dice.either(1e3, dice.decades(-2, 1), -dice.even())
    a, grid = np.stack([shift, b, c, cap], axis=1), np.linspace(0, 3, 3001)[:, None]

    def exact(x, a):
        return np.minimum((x - a[0]) / (x * x - a[1] * x + a[2]), a[3] / (1 + x))

    allowed = np.sort(
        dice.either(np.array([0, 3000]), 3000 * dice.even(2), 0 * a[:, :2] + [0, 1500])
    )
    allowed = grid[allowed.astype(int), 0]
    inside = (allowed[:, 0] <= grid) & (grid <= allowed[:, 1])
    return Program(
        lambda jax, x, y, a: jax.numpy.stack([x - a[0], a[3]]),
        exact,
        a,
        np.tile([0.0, 3.0], (dice.count, 1)),
        allowed,
        grid[np.where(inside, exact(grid, a.T), -np.inf).argmax(0), 0],
        scale=100,
        denominator=lambda jax, x, y, a: jax.numpy.stack([x * x - a[1] * y + a[2], 1 + x]),
    )


def root(gains):
    """``gain sqrt(x) - x``, for callers that write the objective in ways of their own."""
    limits = np.tile([0.0, 40.0], (len(gains), 1))
    return Program(
        lambda jax, x, y, a: a * jax.numpy.sqrt(x) - y,
        lambda x, a: a * mpmath.sqrt(x) - x,
        gains,
        limits,
        limits,
        gains**2 / 4,
        scale=40,
    )


def _priced_rate(a, gains, gain_of):
    limits = np.tile([0.0, 4.0], (len(a), 1))
    return Program(
        lambda jax, x, y, a: jax.numpy.log1p(gain_of(jax.numpy, a) * x) - y,
        lambda x, a: mpmath.log1p(float(gain_of(np, np.array(a))) * x) - x,
        a,
        limits,
        limits,
        1 - 1 / gains,
        scale=10,
    )
