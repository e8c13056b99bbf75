"""The region of the efficiencies that the links can have together."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core import checks
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import MinEfficiency
from jaxwsr._objectives.min_rate import profile_weights
from jaxwsr._solve import solve
from jaxwsr.models._base import Model


class EfficiencyRegion(NamedTuple):
    """What `efficiency` returns. The profile axis comes before the batch's.

    Attributes:
        profiles: ``[profile, link]``, the rays' directions.
        inner: ``[profile, ..., link]``; on each ray, efficiencies that the solution's powers reach
            or exceed. NaN if no feasible point is known.
        outer: Likewise; no feasible powers reach a point further out on the ray.
        solution: The powers and the status for each ray.
    """

    profiles: NDArray[np.float64]
    inner: NDArray[np.float64]
    outer: NDArray[np.float64]
    solution: Solution


def efficiency(
    model: Any,
    inefficiency: ArrayLike,
    static_power: ArrayLike,
    *,
    profiles: int | ArrayLike = 33,
    **options: Any,
) -> EfficiencyRegion:
    """Trace the boundary of the links' efficiencies ``rate / (inefficiency p + static_power)``.

    The region need not be convex, so weighted sums would miss parts of it. Instead `MinEfficiency`
    finds where each of several rays from the origin leaves it, all in one batch.

    Args:
        model: A model with powers, or a batch of them.
        inefficiency: As for `MinEfficiency`.
        static_power: Likewise.
        profiles: The rays' directions, ``[profile, link]``. For two links it may be their number,
            which spreads them evenly in angle.
        **options: Those of `solve`. ``atol`` is in multiples of a profile.
    """
    checks.kind("model", model, Model, "a Network or a model")
    rays = _rays(profiles, model.links)
    shapes = MinEfficiency(inefficiency, static_power)._batch_shapes(model.links)
    axes = len(checks.common_batch({"model": model.batch_shape} | shapes))
    spread = rays.reshape(len(rays), *(1,) * axes, model.links)
    weights = profile_weights("profiles", spread)
    solution = solve(model, MinEfficiency(inefficiency, static_power, weights), **options)
    inner, outer = (
        np.where(length > -np.inf, length, np.nan)[..., None] * spread
        for length in (solution.value, solution.bound)
    )
    return EfficiencyRegion(rays, inner, outer, solution)


def _rays(profiles: Any, links: int) -> NDArray[np.float64]:
    if isinstance(profiles, numbers.Real):
        count = int(checks.option("profiles", profiles, 2, whole=True))
        if links != 2:
            raise ValueError(f"for {links} links, pass profiles as an array [profile, link]")
        rising = np.sin(np.linspace(0, np.pi / 2, count))
        return np.column_stack([rising[::-1], rising])
    rays: NDArray[np.float64] = checks.nonnegative("profiles", profiles, "0 leaves a link out")
    if rays.ndim != 2 or rays.shape[1] != links:
        raise ValueError(f"profiles has shape {rays.shape}; give rows of {links} numbers")
    checks.refuse("profiles", rays, ~rays.any(1, keepdims=True), "each needs a positive entry")
    return rays
