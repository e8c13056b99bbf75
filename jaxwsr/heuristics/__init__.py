"""Fast power control without a proof: the methods that papers compare against.

Each is called as ``heuristic(network, weights=1)`` and returns powers, ``[..., link]``, that keep
all constraints, or NaN where it finds none that meet the minimum rates. The local searches also
take ``start``, the first powers, which is full power by default, and a number of ``iterations``.

A rule's powers are raised to the ``power_floor``, and rounded to the nearest of the
``power_levels`` in amplitude. The local searches take no notice of an ``sinr_cap``, as in the
papers that use one.

For a `jaxwsr.models.MisoDownlink`, `wmmse`, `maximum_ratio`, `zero_forcing` and
`regularized_zero_forcing` return beams, ``[..., user, antenna]``.

For a `jaxwsr.models.Multicarrier`, `wmmse`, `water_filling` and `greedy` return powers
``[..., channel, link]``. These run in NumPy, and take no notice of minimum rates until the end.

All others work under ``jit``, ``vmap`` and ``grad``. Outside them they return float64 NumPy.
"""

import math
from collections.abc import Callable
from functools import partial

from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import Numbers
from jaxwsr.heuristics import (
    _beams,
    _direct,
    _geometric,
    _multicarrier,
    _pricing,
    _scheduling,
    _wmmse,
)
from jaxwsr.heuristics._allocate import allocate, iteration_count
from jaxwsr.heuristics._reweighting import reweighted_relaxation
from jaxwsr.models._antennas.beams import checked_beams
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network, require_network

__all__ = [
    "best_link",
    "condensation",
    "flashlinq",
    "fplinq",
    "full_power",
    "greedy",
    "high_sinr",
    "itlinq",
    "max_min_sinr",
    "maximum_ratio",
    "pricing",
    "regularized_zero_forcing",
    "reweighted",
    "reweighted_relaxation",
    "spc",
    "strongest_links",
    "water_filling",
    "wmmse",
    "zero_forcing",
]


def wmmse(
    network: Network | MisoDownlink | Multicarrier,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by the weighted minimum mean square error iteration.

    It updates the receivers, the weights of their errors and the transmitters in turn. A link that
    starts at 0 stays there. At a high SNR it needs thousands of iterations to settle.

    For a downlink, ``start`` holds beams, and by default those of `regularized_zero_forcing`.

    Example:
        >>> wmmse(Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)).round(3)
        array([0., 1.])
    """
    if isinstance(network, Multicarrier):
        return _multicarrier.climb("wmmse", network, weights, start, iterations)
    if not isinstance(network, MisoDownlink):
        return _search("wmmse", _wmmse.wmmse, network, weights, start, iterations)
    beams = None if start is None else checked_beams(network, "start", start)
    rule = partial(_beams.wmmse, start=beams, iterations=iteration_count(iterations))
    return _beams.form_beams("wmmse", rule, network, weights)


def water_filling(
    model: Multicarrier,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Iterative water-filling: each link fills its channels against the interference it hears.

    All links move at once, half of the way. None cares for the harm that it does, and the weights
    matter only where links share a budget.

    Example:
        >>> network = Network([[[4.0]], [[2.0]], [[0.5]]], noise=1, max_power=1)
        >>> water_filling(Multicarrier(network)).round(3).ravel()
        array([0.625, 0.375, 0.   ])
    """
    return _multicarrier.climb("water_filling", model, weights, start, iterations)


def maximum_ratio(model: MisoDownlink, weights: ArrayLike = 1) -> Numbers:
    """Send each user that has a weight the same power, along its own channel."""
    return _beams.form_beams("maximum_ratio", _beams.maximum_ratio, model, weights)


def zero_forcing(model: MisoDownlink, weights: ArrayLike = 1) -> Numbers:
    """Send beams that no other user hears, with powers from weighted water-filling.

    Of more users than antennas, it serves those of the best weighted rates when alone.

    Example:
        >>> abs(zero_forcing(MisoDownlink([[1, 0], [1, 1]], noise=1, total_power=5))).round(3)
        array([[1.   , 1.   ],
               [0.   , 1.732]])
    """
    return _beams.form_beams("zero_forcing", _beams.zero_forcing, model, weights)


def regularized_zero_forcing(model: MisoDownlink, weights: ArrayLike = 1) -> Numbers:
    """Send each of the K users that have a weight the same power, between the last two rules.

    The direction is ``(K / total_power I + Σ_j h[j] h[j]ᴴ / noise[j])⁻¹ h[k]``.
    """
    rule = _beams.regularized_zero_forcing
    return _beams.form_beams("regularized_zero_forcing", rule, model, weights)


def fplinq(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by closed-form fractional programming. With ``power_levels=[0, 1]`` this is FPLinQ.

    Each iteration takes the SINRs, then ``y = sqrt(w (1 + sinr) signal) / received``, and then::

        p[k] = min(max_power[k], y[k]² w[k] (1 + sinr[k]) gains[k, k] / (Σ_j y[j]² gains[j, k])²)

    With one antenna that is the update of `wmmse` in other letters, so the two agree exactly.
    For on/off powers, the links that end above a quarter of their limits are switched on.
    """
    return _search("fplinq", _wmmse.wmmse, network, weights, start, iterations)


def condensation(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by successive geometric programs in the SINRs: the CGP of Weeraddana et al. (2011).

    Each iteration replaces ``1 + sinr`` by the monomial ``c sinr ** (s / (1 + s))``, which lies
    below it and touches it at the present SINR s, and takes 20 steps on the geometric program that
    results. A link that starts at 0 stays there.
    """
    return _search("condensation", _geometric.condensation, network, weights, start, iterations)


def spc(
    network: Network,
    weights: ArrayLike = 1,
    *,
    start: ArrayLike | None = None,
    iterations: int = 100,
) -> Numbers:
    """Climb by signomial programming condensation, the SPC of Qian et al. (2009).

    The sum rate is the logarithm of a ratio of posynomials: all that the receivers hear, over their
    interference. Each iteration replaces the first by the monomial that lies below it and touches
    it at the present powers, and takes 20 steps on the geometric program that results. At a high
    SINR it needs many more iterations than `condensation`.
    """
    return _search("spc", _geometric.spc, network, weights, start, iterations)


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
    return _at_once("max_min_sinr", Partial(_direct.max_min_sinr), network, weights)


def best_link(network: Network, weights: ArrayLike = 1) -> Numbers:
    """Give all the power that it may use to the link with the best weighted rate when alone."""
    return _at_once("best_link", Partial(_direct.best_link), network, weights)


def full_power(network: Network, weights: ArrayLike = 1) -> Numbers:
    """Put every link at its limit, whatever the weights, and scale down those of a spent budget.

    Example:
        >>> full_power(Network([[1.0, 0.9], [0.9, 3.0]], 0.2, max_power=1.0, total_power=1.5))
        array([0.75, 0.75])
    """
    return _at_once("full_power", Partial(_direct.full_power), network, weights)


def greedy(network: Network | Multicarrier, weights: ArrayLike = 1) -> Numbers:
    """Switch on each link that raises the weighted sum rate, beginning with the best when alone.

    Like the next three rules, it gives a link all that it may use or nothing, and passes over a
    link that does not fit into the budgets.

    With ``one_channel``, each link in turn takes the channel where it raises the sum most. Any
    other multicarrier model gives each channel to its best link, and then water-fills.

    Example:
        >>> greedy(Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0))
        array([0., 1.])
    """
    if isinstance(network, Multicarrier):
        return _multicarrier.greedy(network, weights)
    return _at_once("greedy", Partial(_scheduling.greedy), network, weights)


def strongest_links(network: Network, weights: ArrayLike = 1, *, share: float = 0.5) -> Numbers:
    """Switch on this share of the links, rounded up: those of the best weighted rate when alone."""
    require_network(network)
    if not 0 < checks.option("share", share) <= 1:
        raise ValueError(f"share is {share}; give a share of the links, above 0 and at most 1")
    count = math.ceil(round(share * network.links, 9))
    rule = Partial(_scheduling.strongest_links, count)
    return _at_once("strongest_links", rule, network, weights)


def flashlinq(network: Network, weights: ArrayLike = 1, *, threshold: float = 10**0.9) -> Numbers:
    """Schedule by FlashLinQ's two tests, with the links in the order of `greedy`.

    A link stays off if its signal is under ``threshold`` times all that it hears of the links that
    are on, or if one of those would have a signal under ``threshold`` times what it hears of this
    link. The default is 9 dB. Noise and the SINR gap play no part.
    """
    rule = Partial(_scheduling.flashlinq, checks.option("threshold", threshold))
    return allocate("flashlinq", rule, network, weights, ignores_gap=True)


def itlinq(
    network: Network, weights: ArrayLike = 1, *, margin: float = 10**2.5, exponent: float = 0.7
) -> Numbers:
    """Schedule by ITLinQ's test, with the links in the order of `greedy`.

    A link is switched on if ``margin * snr ** exponent`` is at least each interference-to-noise
    ratio between it and a link that is on, in either direction. The default margin is 25 dB. The
    SINR gap plays no part.
    """
    settings = checks.option("margin", margin), checks.option("exponent", exponent)
    rule = Partial(_scheduling.itlinq, *settings)
    return allocate("itlinq", rule, network, weights, ignores_gap=True)


def _at_once(who: str, rule: Partial, network: Network, weights: ArrayLike) -> Numbers:
    return allocate(who, rule, network, weights, takes_multicast=True)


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
