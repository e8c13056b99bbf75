"""Cell-free massive MIMO with maximum ratio processing, whose SINRs have a closed form."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Floats, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments, from_db

_POINTS, _ANTENNAS, _PILOTS, _SYMBOLS, _SIDE = 100, 4, 10, 200, 1000
# In mW, the unit of all powers here.
_USER_POWER, _POINT_POWER, _NOISE = 100.0, 200.0, 20e6 * from_db(-174 + 7)


class _Drop(NamedTuple):
    """Layouts with their pilots.

    Attributes:
        fading: ``[channel, point, user]``, the large-scale gains over the noise.
        estimate: Likewise the variances of their estimates; 0 where a point does not serve a user.
        shares_pilot: ``[channel, user, user]``, for two different users.
    """

    fading: Floats
    estimate: Floats
    shares_pilot: Mask


def uplink(stream: Stream, count: int, links: int) -> Arguments:
    """The cell-free uplink of Demir et al. (GitHub: emilbjornson/cell-free-book).

    100 access points with 4 antennas serve users of 100 mW in a wrapped square of 1 km. The loss is
    30.5 dB at 1 m with the exponent 3.67, and 4 dB of correlated shadowing. Of 200 symbols, 10 are
    pilots, so every weight is 0.95. The points' signals are combined with the weights that are best
    at full power. The book's curves do not apply, since they are for MMSE combining and correlated
    fading, and this has maximum ratio combining and uncorrelated fading.
    """
    fading, estimate, shares_pilot = _dropped(stream, count, links)
    signal, noise, leak = (np.empty((count, links, *tail)) for tail in ((), (), (links,)))
    heard = 1 + _USER_POWER * fading.sum(2, keepdims=True)
    for user in range(links):
        mean = _ANTENNAS * estimate[..., [user]]
        relative = fading / fading[..., [user]] * shares_pilot[:, [user]]
        # The best weights solve a system that is diagonal but for the users on the same pilot.
        sharers = np.argsort(~shares_pilot[:, [user]], stable=True)
        few = np.take_along_axis(relative, sharers[..., : shares_pilot[:, user].sum(1).max()], 2)
        scaled = (mean / heard * few).mT
        coupling = np.eye(few.shape[2]) / _USER_POWER + scaled @ few
        weight = (1 - few @ np.linalg.solve(coupling, scaled.sum(2, keepdims=True))) / heard
        signal[:, user] = (weight * mean).sum((1, 2)) ** 2
        noise[:, user] = (weight**2 * mean).sum((1, 2))
        leak[:, [user]] = (weight**2 * mean).mT @ fading + ((weight * mean).mT @ relative) ** 2
    return _network(signal / noise, leak / noise[..., None]) | {"max_power": _USER_POWER}


def downlink(stream: Stream, count: int, links: int) -> Arguments:
    """The downlink of cell-free-uplink-40, with a budget of 200 mW for each access point.

    Each user has one power, which its points share in the proportions of maximum ratio precoding.
    """
    fading, estimate, shares_pilot = _dropped(stream, count, links)
    total = estimate.sum(1, keepdims=True)
    shares = estimate / total
    coherent = _ANTENNAS * (fading.mT @ (estimate / fading)) ** 2 / total
    return _network(_ANTENNAS * total[:, 0], fading.mT @ shares + coherent * shares_pilot) | {
        "max_power": _POINT_POWER / shares.max(1),
        "budget": (shares, np.full((count, _POINTS), _POINT_POWER)),
    }


def _network(signal: Floats, leak: Floats) -> Arguments:
    return {
        "gains": np.where(np.eye(signal.shape[1]), signal[..., None], leak),
        "self_interference": leak.diagonal(axis1=1, axis2=2),
        "noise": 1.0,
        "weights": 1 - _PILOTS / _SYMBOLS,
    }


def _dropped(stream: Stream, count: int, users: int) -> _Drop:
    """Each user joins its strongest point, and takes the pilot that is quietest there.

    A point also serves the strongest user on each pilot.
    """
    points, places = (stream.in_square((count, n), 0, _SIDE) for n in (_POINTS, users))
    spread = np.linalg.cholesky(2 ** (-_wrapped(places, places) / 9) + 1e-9 * np.eye(users))
    shadowing = 4 * stream.normal((count, _POINTS, users)) @ spread.mT
    fading = from_db(shadowing - 30.5) * np.hypot(_wrapped(points, places), 10) ** -3.67 / _NOISE

    each, master = np.arange(count), fading.argmax(1)
    uses = np.tile(np.eye(users, _PILOTS), (count, 1, 1))
    for user in range(_PILOTS, users):
        heard = np.einsum("nk,nkt->nt", fading[each, master[:, user]], uses)
        uses[each, user, heard.argmin(1)] = 1
    same = uses @ uses.mT
    strongest = np.stack([(fading * uses[:, None, :, t]).max(2) for t in range(_PILOTS)], 2)
    serves = fading >= np.take_along_axis(strongest, uses.argmax(2)[:, None], 2)
    serves |= np.arange(_POINTS)[:, None] == master[:, None]
    energy = _PILOTS * _USER_POWER
    estimate = serves * energy * fading**2 / (1 + energy * fading @ same)
    return _Drop(fading, estimate, same > np.eye(users))


def _wrapped(first: Numbers, second: Numbers) -> Floats:
    """Return the distances on a square whose opposite edges are joined."""
    step = first[..., None] - second[:, None]
    apart: Floats = np.hypot(*((x + _SIDE / 2) % _SIDE - _SIDE / 2 for x in (step.real, step.imag)))
    return apart
