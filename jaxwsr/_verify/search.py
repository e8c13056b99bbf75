"""Look for good feasible points by sampling, random steps and ascent. It proves nothing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxwsr._verify.beams import Downlink
from jaxwsr._verify.models import Array
from jaxwsr._verify.problem import Problem

CLIMBERS, MOVES = 4, 10
# The share of the rounds that look for places to start.
_SAMPLING = 0.25
_MENDING_STEPS, _SURPLUS = 3, 1e-4
_ASCENT_STEPS, _RESTARTS = 16, 3
# As shares of its limit: a power from which a link can still be raised, and one that counts as on.
_FAINT, _ON = 1e-12, 1e-3


class Points(NamedTuple):
    """Points that keep their limits, ``[instance, climber, point]``."""

    x: Array
    value: Array
    shortfall: Array

    def best(self, *others: "Points") -> "Points":
        """Keep one point for each climber: of those nearest to feasible, the most valuable."""
        x, value, shortfall = (np.concatenate(a, axis=2) for a in zip(self, *others, strict=True))
        nearest = shortfall == shortfall.min(2, keepdims=True)
        at = np.where(nearest, np.fmax(value, -1e300), -np.inf).argmax(2, keepdims=True)
        pick = np.take_along_axis
        return Points(pick(x, at[..., None], 2), pick(value, at, 2), pick(shortfall, at, 2))


def search(problem: Problem, given: Array, tries: int, seed: int) -> Points:
    """Return where each climber ends. The first starts from the ``given`` point; no other sees it.

    All instances get the same random numbers, so the outcome does not depend on the batch.
    """
    rng, model = np.random.default_rng(seed), problem.model
    reach = model.reach[:, None]
    shape = CLIMBERS, MOVES, reach.shape[-1]
    first = np.where(np.arange(CLIMBERS)[:, None, None] == 0, given[:, None], reach)
    best = _judged(problem, first)
    if model.min_rate.any():
        best = best.best(_judged(problem, model.frugal()[:, None].repeat(CLIMBERS, axis=1)))

    rounds = -(-tries // (CLIMBERS * MOVES))
    if isinstance(model, Downlink):  # Random steps get nowhere among so many variables.
        x = model.climbed(rng, CLIMBERS * _RESTARTS, rounds, problem.weigh)
        best = best.best(
            _judged(problem, _mended(problem, x.reshape(len(x), CLIMBERS, _RESTARTS, -1)))
        )
        rounds //= _RESTARTS
    for number in range(rounds):
        progress = number / rounds
        if progress < _SAMPLING:
            x = reach * _samples(rng, shape)
        else:
            factor, offset = _moves(rng, shape, progress)
            x = best.x * factor + reach * offset
        best = best.best(_judged(problem, _mended(problem, x)))
        # Random steps are slow to settle many powers at once, so a slope is used where it is known.
        if problem.pull is not None and number % _ASCENT_STEPS == 0:
            starts = reach * _samples(rng, shape) if number == 0 else _switched(rng, best.x, reach)
            best = best.best(_ascended(problem, problem.pull, starts))
    return best


def _switched(rng: np.random.Generator, x: Array, reach: Array) -> Array:
    """Return the point as it is, and with a few links switched on or off in several ways."""
    shape = CLIMBERS, MOVES, x.shape[-1]
    chosen = rng.random(shape).argsort(-1) < np.ceil(np.arange(MOVES)[:, None] / 3)
    return np.where(chosen, reach * (x < _ON * reach), x)


def _ascended(problem: Problem, pull: Callable[[Array], Array], x: Array) -> Points:
    """Keep multiplying each power by its pull. A pull that persists gets longer strides."""
    reach = problem.model.reach[:, None]
    here = best = _judged(problem, _mended(problem, np.fmax(x, _FAINT * reach)))
    stride, last = np.ones_like(x), np.zeros_like(x)
    for _ in range(_ASCENT_STEPS):
        step = np.log(pull(here.x.reshape(len(x), -1, x.shape[-1]))).reshape(x.shape)
        stride, last = np.where(step * last > 0, 1.5 * stride, np.fmax(stride / 3, 0.7)), step
        moved = here.x * np.exp((stride * step).clip(-5, 5))
        here = _judged(problem, _mended(problem, np.fmax(moved, _FAINT * reach)))
        best = best.best(here)
    return best


def _samples(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return shares of the limits: uniform, or few or many links on at levels decades apart."""
    kind, density, decades = rng.random((3, *shape[:-1], 1))
    draw, level = rng.random((2, *shape))
    on = draw <= np.maximum(draw.min(-1, keepdims=True), density**2 * 1.5)
    apart: Array = on * np.minimum(1, 10 ** (0.3 - 6 * decades**2 * level))
    return np.where(kind < 0.15, level, apart)


def _moves(
    rng: np.random.Generator, shape: tuple[int, ...], progress: float
) -> tuple[Array, Array]:
    """Return factors and offsets that rescale some variables, or set one or two afresh."""
    kind, size, breadth = rng.random((3, *shape[:-1], 1))
    rank = rng.random(shape).argsort(-1)
    step = 10 ** (0.5 - 4 * progress * size) * rng.standard_normal(shape)
    scaled = np.exp(step * (rank <= breadth**2 * 1.5 * shape[-1]))
    is_jump, afresh = kind < 0.5 * (1 - progress), rank < 1 + (breadth < 0.5)
    level = rng.choice([0, 1, np.nan], shape)
    level = np.where(np.isnan(level), rng.random(shape) ** 4, level)
    return np.where(is_jump, ~afresh, scaled), is_jump * afresh * level


def _mended(problem: Problem, x: Array) -> Array:
    """Raise the links that miss their minimum rates, so that a move can follow that boundary."""
    model = problem.model
    if not model.min_rate.any():
        return x
    flat, reach = x.reshape(len(x), -1, x.shape[-1]), model.reach
    is_asked = model.of_powers(model.min_rate > 0)
    own = flat[..., : is_asked.shape[2]]
    for _ in range(_MENDING_STEPS):
        np.minimum(flat, reach, out=flat)
        own[:] = np.fmax(own, 1e-30 * reach[..., : own.shape[2]] * is_asked)
        own *= np.fmax(1, model.lack(flat, model.min_rate * (1 + _SURPLUS)))
    return flat.reshape(x.shape)


def _judged(problem: Problem, x: Array) -> Points:
    """Bring points within their limits and budgets, and evaluate them."""
    model = problem.model
    flat = model.within_limits(x.reshape(len(x), -1, x.shape[-1]))
    rates = model.rates(flat)
    value, shortfall = problem.value(flat, rates), np.fmin(problem.shortfall(flat, rates), np.inf)
    return Points(flat.reshape(x.shape), *(a.reshape(x.shape[:-1]) for a in (value, shortfall)))
