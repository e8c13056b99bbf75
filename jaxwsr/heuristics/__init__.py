"""Fast power control without a proof: the methods that papers compare against.

Each is called as ``heuristic(network, weights=1)`` and returns powers, ``[..., link]``, that keep
the power limits and budgets. None handles minimum rates. The local searches also take ``start``,
the first powers, which is full power by default, and a number of ``iterations``.

They work under ``jit``, ``vmap`` and ``grad``. Outside them they return float64 NumPy.
"""

from collections.abc import Callable

from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core.checks import Numbers
from jaxwsr.heuristics import _direct, _geometric, _pricing, _wmmse
from jaxwsr.heuristics._allocate import allocate, iteration_count
from jaxwsr.heuristics._reweighting import reweighted_relaxation
from jaxwsr.models._network.network import Network

__all__ = [
    "best_link",
    "condensation",
    "fplinq",
    "full_power",
    "high_sinr",
    "max_min_sinr",
    "pricing",
    "reweighted",
    "reweighted_relaxation",
    "wmmse",
]


def wmmse(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by the weighted minimum mean square error iteration.

    It updates the receivers, the weights of their errors and the transmitters in turn. A link that
    starts at 0 stays there. At a high SNR it needs thousands of iterations to settle.

    Example:
        >>> wmmse(Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)).round(3)
        array([0., 1.])
    """
    return _search("wmmse", _wmmse.wmmse, network, weights, start, iterations)


def fplinq(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by closed-form fractional programming: FPLinQ's power control, without its rounding.

    Each iteration takes the SINRs, then ``y = sqrt(w (1 + sinr) signal) / received``, and then::

        p[k] = min(max_power[k], y[k]² w[k] (1 + sinr[k]) gains[k, k] / (Σ_j y[j]² gains[j, k])²)

    With one antenna that is the update of `wmmse` in other letters, so the two agree exactly.
    """
    return _search("fplinq", _wmmse.wmmse, network, weights, start, iterations)


def condensation(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by successive geometric programs: SPC (Qian et al. 2009), CGP (Weeraddana et al. 2011).

    Each iteration replaces ``1 + sinr`` by the monomial ``c sinr ** (s / (1 + s))``, which lies
    below it and touches it at the present SINR s, and takes 20 steps on the geometric program that
    results. A link that starts at 0 stays there.
    """
    return _search("condensation", _geometric.condensation, network, weights, start, iterations)


def reweighted(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by the reweighting of Tan et al. (2011), Algorithm 2, without its branch and bound.

    Each iteration maximises ``Σ m log sinr`` with ``m = w sinr / (1 + sinr)``. The paper writes the
    power limits as spectral radii, but the program is that of `condensation`, so the two agree.
    """
    return _search("reweighted", _geometric.condensation, network, weights, start, iterations)


def high_sinr(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 1000,
) -> Numbers:
    """Maximise ``Σ w log sinr``, the geometric program that approximates a high-SINR sum rate.

    The program is convex, so every ``start`` leads to its optimum. It never switches a link off.
    """
    return _search("high_sinr", _geometric.high_sinr, network, weights, start, iterations)


def pricing(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by asynchronous distributed pricing, the ADP of Qian et al. (2009).

    Each receiver announces the weighted rate that a unit more of interference would cost it. In
    each iteration the links take turns, in their order, to maximise their own weighted rate less
    those charges. No link sees a shared budget, so it refuses ``total_power`` and ``budget``.
    """
    for name in "total_power", "budget":
        if getattr(network, name, None) is not None:
            raise ValueError(
                f"pricing cannot handle {name}, since each link decides alone; "
                "use max_power only, or wmmse or condensation"
            )
    return _search("pricing", _pricing.pricing, network, weights, start, iterations)


def max_min_sinr(network: Network, weights: ArrayLike = 1) -> Numbers:
    """Maximise the least ``sinr / weight``, with the SINR gap applied, exactly.

    Links with no weight, no direct gain or no power stay off, and do not count.

    Example:
        >>> max_min_sinr(Network([[1.0, 0.0], [0.0, 4.0]], noise=1.0, max_power=1.0)).round(3)
        array([1.  , 0.25])
    """
    return allocate("max_min_sinr", Partial(_direct.max_min_sinr), network, weights)


def best_link(network: Network, weights: ArrayLike = 1) -> Numbers:
    """Give all the power that it may use to the link with the best weighted rate when alone."""
    return allocate("best_link", Partial(_direct.best_link), network, weights)


def full_power(network: Network, weights: ArrayLike = 1) -> Numbers:
    """Put every link at its limit, whatever the weights, and scale down those of a spent budget.

    Example:
        >>> full_power(Network([[1.0, 0.9], [0.9, 3.0]], 0.2, max_power=1.0, total_power=1.5))
        array([0.75, 0.75])
    """
    return allocate("full_power", Partial(_direct.full_power), network, weights)


def _search(
    who: str,
    rule: Callable[..., Array],
    network: Network,
    weights: ArrayLike,
    start: ArrayLike | None,
    iterations: int,
) -> Numbers:
    count = iteration_count(iterations)
    return allocate(who, Partial(rule), network, weights, start, iterations=count)
