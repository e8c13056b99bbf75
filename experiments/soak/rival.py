"""Search for the best feasible point of every instance at once, by values alone."""

import itertools

import numpy as np

_SCATTERED, _KEPT, _TRIALS, _ROUNDS = 384, 3, 14, 36
# In float64 a point must be feasible in spite of this much rounding.
_DOUBT = 1e-14


def explore(problem, rng):
    """Return good points, ``[variable, instance, point]``, found with no hint from a solver."""
    count = len(problem.top)
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=min(count, 6)))).T
    shares = _scattered(rng, (count, _SCATTERED))
    shares[:6, : corners.shape[1]] = corners
    x = _placed(problem, shares[:, None])
    merit = _merit(problem, x)
    # The best of each part of the sample differ more than the best of all.
    parts = np.array_split(np.arange(_SCATTERED), _KEPT)
    best = np.stack([part[merit[:, part].argmax(1)] for part in parts], axis=1)
    return refine(problem, np.take_along_axis(x, best[None], 2), rng)


def refine(problem, x, rng):
    """Climb from each point by random steps, whose length adapts over many orders of magnitude."""
    lower, width = problem.lower, problem.top - problem.lower
    x = np.clip(np.nan_to_num(x), lower, problem.top)
    count, instances, starts = x.shape
    merit, step = _merit(problem, x), np.full((instances, starts, 1), 0.1)
    drift = np.zeros_like(x)
    for _ in range(_ROUNDS * max(1, min(count // 3, 3))):
        shape = count, 1, starts, _TRIALS
        share = np.nan_to_num((x - lower) / width)[..., None]
        length = step * 10 ** rng.uniform(-1.5, 1, shape[1:])
        move = length * (rng.normal(size=shape) * (rng.random(shape) < max(2 / count, 0.3)))
        # Steps are in proportion to the variable, but for a few that can leave 0.
        trial = share + move * np.where(np.arange(_TRIALS) < 2, 1, share)
        trial[..., -1] = share[..., 0] + drift * rng.uniform(0.5, 3)
        jumps = rng.random((*shape[:-1], 2)) < 1 / count
        trial[..., -3:-1] = np.where(jumps, _scattered(rng, jumps.shape), share)

        points = _placed(problem, trial.reshape(count, instances, -1))
        merits = _merit(problem, points).reshape(instances, starts, _TRIALS)
        best = merits.argmax(2)[..., None]
        found = np.take_along_axis(points.reshape(trial.shape), best[None], 3)[..., 0]
        gains = merits.max(2) > merit
        drift = np.where(gains, drift / 2 + np.nan_to_num((found - x) / width), drift / 2)
        x, merit = np.where(gains, found, x), np.maximum(merits.max(2), merit)
        step = np.where(gains[..., None], np.take_along_axis(length, best, 2) * 1.5, step / 4)
        step = np.where(step < 1e-16, 0.1, np.minimum(step, 1))
    return x


def _scattered(rng, shape):
    """Draw shares of the limits: the ends, and grids that are even and logarithmic."""
    even, ends = rng.random(shape), rng.integers(2, size=shape)
    return np.choose(
        rng.integers(6, size=shape), [ends, ends, even, even, 1e-4**even, 1e-20**even]
    ).astype(float)


def _placed(problem, shares):
    x = problem.lower + shares * (problem.top - problem.lower)
    return problem.mended(np.clip(x, problem.lower, problem.top))


def _merit(problem, x):
    """Rank feasible points by value, and below them the others by how much they miss."""
    value, missed = problem.judge(x, -_DOUBT)
    return np.where(missed == 0, np.fmax(value, -1e199), -1e200 * (1 + np.fmin(missed, 1e9)))
