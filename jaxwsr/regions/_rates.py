"""The rates that two links can have together."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import SumRate
from jaxwsr._solve import solve
from jaxwsr.models._base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The outer boundary of a convex region compares each pair of points.
_MOST_POINTS = 2049
# Covers the rounding of a mean, and of the point where two lines meet.
_ROUNDING = 1e-9


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Region:
    """A rate region for each instance. Boundaries run from the second link's axis to the first's.

    An instance without a feasible point has NaN for ``inner``, and for ``outer`` too once that is
    proven.

    Attributes:
        inner: ``[..., corner, 2]``, in bit. Every pair of rates under this line can be attained.
        outer: ``[..., corner, 2]``. No pair above this line can.
        links: The two links.
        solution: The solves behind it, with the boundary's points on the first axis.
    """

    inner: Floats
    outer: Floats
    links: tuple[int, int]
    solution: Solution

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw each inner boundary as a line, shade up to the outer one, and return the axes.

        It needs matplotlib. ``style`` goes to its ``plot``; a ``label`` may be a list, with one
        for each instance.
        """
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("plot needs matplotlib; run pip install matplotlib") from error
            ax = pyplot.subplots(figsize=(5, 4), layout="constrained")[1]
        inner, outer = (x.reshape(-1, *x.shape[-2:]) for x in (self.inner, self.outer))
        lines = ax.plot(*(inner[0] if len(inner) == 1 else inner).T, **style)
        for line, low, high in zip(lines, inner, outer, strict=True):
            ax.fill(*np.vstack([low, high[::-1]]).T, color=line.get_color(), alpha=0.25, lw=0)
        first, second = (f"Rate of link {link} (bit)" for link in self.links)
        ax.set(xlabel=first, ylabel=second)
        ax.update_datalim([(0, 0)])
        ax.margins(0.03)
        return ax


def direct(
    network: Model, *, links: tuple[int, int] = (0, 1), points: int = 257, **options: Any
) -> Region:
    """Return the rates that fixed powers attain, a region that need not be convex.

    The second link's rate is maximised under evenly spaced minimum rates for the first. Nothing is
    known between those, so both boundaries are stairs.
    """
    links, points = _checked(network, links, points)
    first, second = np.eye(network.links)[list(links)]
    alone = solve(network, SumRate(first), **options)
    # A minimum at the very top could not be met in rounded arithmetic.
    levels = np.linspace(0, np.maximum(alone.value, 0) * (1 - 1e-6), points)
    demanding = np.maximum(vars(network).get("min_rate", 0), levels[..., None] * first)
    found = solve(network._with(min_rate=demanding), SumRate(second), **options)

    attained = np.concatenate([found.rates, alone.rates[None]])[..., links]
    attained = np.where(np.isnan(attained), attained[:1], attained)
    attained = np.take_along_axis(attained, np.argsort(attained[..., :1], axis=0), axis=0)
    inner = _stairs(attained[..., 0], np.maximum.accumulate(attained[::-1, ..., 1])[::-1])
    ends = np.concatenate([levels[1:], alone.bound[None]])
    outer = _stairs(ends, np.maximum(np.minimum.accumulate(found.bound), 0))
    outer[alone.bound == -np.inf] = np.nan
    return Region(inner=inner, outer=outer, links=links, solution=found)


def instantaneous(
    network: Model, *, links: tuple[int, int] = (0, 1), points: int = 65, **options: Any
) -> Region:
    """Return the rates that time sharing attains: the convex hull of `direct`.

    Example:
        >>> from jaxwsr import Network
        >>> network = Network([[3.0, 9.0], [9.0, 15.0]], noise=1.0, max_power=1.0)
        >>> np.unique(instantaneous(network).inner.round(6), axis=0)
        array([[0., 4.],
               [2., 0.]])
    """
    links, points = _checked(network, links, points)
    return _convex(network, links, points, (), options)


def average(
    network: Model,
    *,
    axis: int = -1,
    links: tuple[int, int] = (0, 1),
    points: int = 65,
    **options: Any,
) -> Region:
    """Return the mean rates over equally likely fading states, with powers chosen for each state.

    The states run along this ``axis`` of the network's batch, which the result does not have.
    """
    links, points = _checked(network, links, points)
    shape = network.batch_shape
    if axis not in range(-len(shape), len(shape)) or not shape[axis]:
        raise ValueError(
            f"axis is {axis!r}, and the network's batch has the shape {shape}; "
            "name the batch axis that holds the fading states"
        )
    return _convex(network, links, points, (1 + axis % len(shape),), options)


def _convex(
    network: Model,
    links: tuple[int, int],
    points: int,
    fading: tuple[int, ...],
    options: dict[str, Any],
) -> Region:
    """Each pair of weights gives a point of the region, and a line that it lies under."""
    rising = np.sin(np.linspace(0, math.pi / 2, points))
    pair = np.stack([rising, rising[::-1]], axis=1)
    weights = pair @ np.eye(network.links)[list(links)]
    batch = (1,) * len(network.batch_shape)
    found = solve(network, SumRate(weights.reshape(points, *batch, -1)), **options)

    attained = np.moveaxis(found.rates[..., links].mean(fading), 0, -2)
    top = attained.max(-2, keepdims=True)
    inner = np.concatenate([top * [0, 1], attained, top * [1, 0]], axis=-2)
    bound = np.moveaxis(found.bound.mean(fading), 0, -1) * (1 + _ROUNDING)
    outer = _under_lines(pair, np.where(bound > -np.inf, bound, np.nan))
    return Region(inner=inner, outer=outer, links=links, solution=found)


def _under_lines(weights: Floats, bound: Floats) -> Floats:
    """Return the corners of ``weights @ rates <= bound``, for ever steeper lines.

    The first line is level and the last upright. A corner is where a line is first cut by a steeper
    one, so those places are tried, and each is given the height of the lowest line there.
    """
    slope, height = weights[:-1, 0] / weights[:-1, 1], bound[..., :-1] / weights[:-1, 1]
    right = np.minimum(bound[..., -1], (height[..., 1:] / slope[1:]).min(-1, initial=np.inf))
    cuts = [
        ((height[..., n + 1 :] - height[..., n, None]) / (slope[n + 1 :] - slope[n])).min(-1)
        for n in range(len(slope) - 1)
    ]
    xs = np.sort(np.clip([0 * right, *cuts, right], 0, right), axis=0)
    corners = [(x, np.maximum((height - slope * x[..., None]).min(-1), 0)) for x in xs]
    return np.moveaxis(np.array([*corners, (right, 0 * right)]), (0, 1), (-2, -1))


def _stairs(right: Floats, top: Floats) -> Floats:
    """Return the corners around rectangles ``[step, ...]`` that get wider and lower."""
    zero = 0 * right[:1]
    x, y = np.concatenate([zero, right.repeat(2, 0)]), np.concatenate([top.repeat(2, 0), zero])
    return np.moveaxis(np.stack([x, y], axis=-1), 0, -2)


def _checked(network: Model, links: Any, points: int) -> tuple[tuple[int, int], int]:
    checks.kind("network", network, Model, "a Network or one of jaxwsr.models")
    if np.shape(links) != (2,) or links[0] == links[1] or not set(links) <= {*range(network.links)}:
        raise ValueError(
            f"links is {links!r:.60}; name two of the network's {network.links} links, from 0 on"
        )
    if checks.option("points", points, 2, whole=True) > _MOST_POINTS:
        raise ValueError(f"points is {points}; use at most {_MOST_POINTS}")
    return (int(links[0]), int(links[1])), int(points)
