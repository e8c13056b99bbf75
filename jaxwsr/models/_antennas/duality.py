"""A downlink's dual uplink, in float64 on the host: its filters, and the way back to beams.

Channels are ``[instance, user, antenna]``, over the amplitude of each user's noise.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, Mask, select
from jaxwsr._core.checks import Numbers
from jaxwsr.models._antennas.base import squared_norm

# A silent user counts as one this far below the noise, which gives its filter a direction.
_FAINT = 1e-200
_MOST_STEPS = 200
# A step in the logarithm of a power, after which the next would be rounding.
_CONVERGED = 1e-7

# For some instances and a level for each, the logarithms of the SINRs that are wanted, and their
# slopes. They are convex in the level.
Targets: TypeAlias = Callable[[Indices, Floats], tuple[Floats, Floats]]


class Filters(NamedTuple):
    """The uplink's MMSE filters, which are also the downlink's beamformers.

    Attributes:
        directions: ``[instance, user, antenna]``, of norm 1.
        direct: ``[instance, user]``, the gain from each user through its own filter.
        cross: ``[instance, k, j]``, that from user j through filter k, and 0 for ``j = k``.
    """

    directions: Numbers
    direct: Floats
    cross: Floats

    def interference(self, power: Floats) -> Floats:
        """Return the noise and interference after each filter, in the uplink."""
        heard: Floats = 1 + np.einsum("nkj,nj->nk", self.cross, power)
        return heard

    def downlink_powers(self, power: Floats) -> Floats:
        """Return the powers that give the uplink's SINRs in the downlink. Their sum is the same.

        They solve ``(diag(interference) - diag(power) crossᵀ) p = power``, whose columns add up to
        1. A last row keeps those sums and gives each pivot, so elimination never subtracts.
        """
        users, found = power.shape[1], np.ones((power.shape[1] + 1, len(power)))
        system = np.ones((users + 1, users + 1, len(power)))
        system[:-1, :-1], system[:-1, -1] = power.T[:, None] * self.cross.T, power.T
        for n in range(users):
            row, column = system[n, n + 1 :], system[n + 1 :, n]
            row /= column.sum(0)
            system[n + 1 :, n + 1 :] += column[:, None] * row
        for n in reversed(range(users)):
            found[n] = (system[n, n + 1 :] * found[n + 1 :]).sum(0)
        return found[:-1].T

    def downlink_sinr(self, power: Floats) -> Floats:
        heard = self._replace(cross=self.cross.mT).interference(power)
        sinr: Floats = self.direct * power / heard
        return sinr


def filters_at(channels: Numbers, power: Floats) -> Filters:
    """Return the best filters for these powers of the uplink."""
    vectors, own = _regression(channels, power)[0], np.arange(channels.shape[1])
    length = np.sqrt(squared_norm(vectors))
    directions = vectors * (1 / np.where(length > 0, length, 1))[..., None]
    directions[length == 0, 0] = 1
    heard = directions.conj() @ channels.mT
    cross = heard.real**2 + heard.imag**2
    direct = cross[:, own, own]
    cross[:, own, own] = 0
    return Filters(directions, direct, cross)


def most_sinr(channels: Numbers, power: Floats) -> Floats:
    """Return at least the SINRs of the best filters, in spite of rounding.

    With a as the channels at these powers and ``c[k] = 1``, user k's is the least value of
    ``|Σ c_j a_j|² + Σ_j≠k |c_j|²``. So any coefficients bound it.
    """
    (vectors, inverse, load), users = _regression(channels, power), channels.shape[1]
    size, own = np.abs(inverse), np.eye(users, dtype=bool)
    error = 4 * (users + 16) * EPS * np.einsum("njk,nj->nk", size, np.sqrt(load / (1 + load)))
    squares = size**2 / (1 + load[..., None])
    value = (np.sqrt(squared_norm(vectors)) + error) ** 2 + np.where(own, 0, squares).sum(1)
    most: Floats = value / squares[:, own] * (1 + MARGIN)
    return most


@np.errstate(all="ignore")
def balanced(
    channels: Numbers, served: Mask, start: Floats, targets: Targets, levels: Floats
) -> Floats:
    """Return powers that add up to 1, and just meet the targets of the highest level.

    For fixed filters that is a convex problem in the logarithms of the powers, which Newton's
    method solves. The best filters for its powers then allow a higher level. Those for ``start``
    must allow some level. ``levels`` is ``[instance, 2]``, the range to search.
    """
    power, level = (
        _shares(np.where(start > 0, start, served / len(served.T))),
        np.clip(0, *levels.T),
    )
    filters, is_fresh = filters_at(channels, start), np.zeros(len(level), bool)
    rows: Indices = np.arange(len(level))
    for _ in range(_MOST_STEPS):
        before = power[rows]
        room = levels[rows] - level[rows, None]
        after, change = _newton_step(filters, before, *targets(rows, level[rows]), room)
        level[rows] += change
        # What each user needs against those powers. That takes back what the step overshot.
        needed = np.exp(targets(rows, level[rows])[0]) * filters.interference(after)
        power[rows] = _shares(np.where(before > 0, needed / filters.direct, 0))
        moves = (abs(power[rows] - before) > _CONVERGED * before).any(1) | (
            abs(change) > _CONVERGED
        )
        goes_on = moves | ~is_fresh
        if not len(rows := rows[goes_on]):
            break
        # Filters for powers that miss a minimum rate might allow no level at all.
        filters, is_fresh = select(filters, goes_on), ~moves[goes_on]
        fresh = filters_at(channels[rows[is_fresh]], power[rows[is_fresh]])
        for whole, part in zip(filters, fresh, strict=True):
            whole[is_fresh] = part
    powers: Floats = power
    return powers


def _shares(power: Floats) -> Floats:
    shares: Floats = power / power.sum(1, keepdims=True)
    return shares


def _newton_step(
    filters: Filters, power: Floats, wanted: Floats, slope: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Return the next powers, and the change of the level, which stays within ``room``."""
    heard = filters.interference(power)
    missing = wanted - np.log(filters.direct * power / heard)
    sides = np.where(np.isfinite(missing)[..., None], np.stack([missing, slope], -1), 0)
    # Far above the noise, the shares of the interference would round to a singular matrix.
    identity = (1 + 4 * power.shape[1] * EPS) * np.eye(power.shape[1])
    steps = np.linalg.solve(identity - filters.cross * power[:, None] / heard[..., None], sides)
    fixed, moving = np.einsum("nk,nks->sn", power, steps)
    change = np.nan_to_num(-fixed / moving).clip(*room.T)
    logs = np.log(power) + steps[..., 0] + change[:, None] * steps[..., 1]
    return _shares(np.exp(logs - logs.max(1, keepdims=True))), change


def _regression(channels: Numbers, power: Floats) -> tuple[Numbers, Numbers, Floats]:
    """Return the filters at any length, their coefficients ``[instance, j, k]``, and the SNRs.

    The coefficients invert ``I + Q^½ G Q^½``, scaled to a unit diagonal.
    """
    energy, own = squared_norm(channels), np.arange(channels.shape[1])
    load = np.maximum(power * energy, _FAINT)
    factor = np.sqrt(load / (1 + load)) / np.sqrt(np.where(energy > 0, energy, 1))
    scaled = channels * factor[..., None]
    matrix = scaled.conj() @ scaled.mT
    matrix[:, own, own] = 1 + 4 * len(own) * EPS  # So it is never singular.
    inverse = np.linalg.inv(matrix)
    return inverse.mT @ scaled, inverse, load
