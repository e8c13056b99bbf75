"""A downlink's dual uplink, in float64 on the host: its filters, and the way back to beams.

Channels are ``[instance, user, antenna]``, over the amplitude of each user's noise.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, Mask
from jaxwsr._core.checks import Numbers

# A silent user counts as one this far below the noise, which gives its filter a direction.
_FAINT = 1e-200
# Balancing takes this many Newton steps for each set of filters, of which it tries at most so many.
_NEWTON_STEPS, _MOST_FILTERS = 4, 40
# In the logarithm of a power: the longest step, and one after which the next would be rounding.
_LONGEST_STEP, _CONVERGED = 8, 1e-9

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
        """Return the powers that give the uplink's SINRs in the downlink. Their sum is the same."""
        share = power / self.interference(power)
        found = _coupled(share[..., None] * self.cross.mT, share[..., None])[..., 0].clip(0)
        # One plain step gives each power its relative accuracy, however small it is.
        found = share * self._downlink_interference(found * (power > 0))
        total = found.sum(1, keepdims=True)
        powers: Floats = found * (power.sum(1, keepdims=True) / np.where(total > 0, total, 1))
        return powers

    def downlink_sinr(self, power: Floats) -> Floats:
        sinr: Floats = self.direct * power / self._downlink_interference(power)
        return sinr

    def _downlink_interference(self, power: Floats) -> Floats:
        return self._replace(cross=self.cross.mT).interference(power)


def filters_at(channels: Numbers, power: Floats) -> Filters:
    """Return the best filters for these powers of the uplink."""
    vectors, own = _regression(channels, power)[0], np.arange(channels.shape[1])
    length = np.sqrt(_energy(vectors))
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
    value = (np.sqrt(_energy(vectors)) + error) ** 2 + np.where(own, 0, squares).sum(1)
    most: Floats = value / squares[:, own] * (1 + MARGIN)
    return most


@np.errstate(all="ignore")
def balanced(channels: Numbers, served: Mask, targets: Targets, levels: Floats) -> Floats:
    """Return powers that add up to 1, and just meet the targets of the highest level.

    For fixed filters that is a convex problem in the logarithms of the powers, which Newton's
    method solves. The best filters for its powers then allow a higher level.
    ``levels`` is ``[instance, 2]``, the range in which some target moves with the level.
    """
    power, level = served / served.sum(1, keepdims=True), np.clip(0, *levels.T)
    rows: Indices = np.arange(len(level))
    for _ in range(_MOST_FILTERS):
        filters, before = filters_at(channels[rows], power[rows]), power[rows]
        for _ in range(_NEWTON_STEPS):
            power[rows], change = _newton_step(filters, power[rows], *targets(rows, level[rows]))
            level[rows] = np.clip(level[rows] + change, *levels[rows].T)
        if not len(rows := rows[(abs(power[rows] - before) > _CONVERGED * before).any(1)]):
            break
    powers: Floats = power
    return powers


def _newton_step(
    filters: Filters, power: Floats, wanted: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """Return the next powers, and the change of the level."""
    heard = filters.interference(power)
    missing = wanted - np.log(filters.direct * power / heard)
    sides = np.where(np.isfinite(missing)[..., None], np.stack([missing, slope], -1), 0)
    steps = _coupled(filters.cross * power[:, None] / heard[..., None], sides)
    fixed, moving = np.einsum("nk,nks->sn", power, steps)
    change = np.nan_to_num(-fixed / moving)
    step = steps[..., 0] + change[:, None] * steps[..., 1]
    power = power * np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
    return power / power.sum(1, keepdims=True), change.clip(-_LONGEST_STEP, _LONGEST_STEP)


def _regression(channels: Numbers, power: Floats) -> tuple[Numbers, Numbers, Floats]:
    """Return the filters at any length, their coefficients ``[instance, j, k]``, and the SNRs.

    The coefficients invert ``I + Q^½ G Q^½``, scaled to a unit diagonal.
    """
    energy, own = _energy(channels), np.arange(channels.shape[1])
    load = np.maximum(power * energy, _FAINT)
    factor = np.sqrt(load / (1 + load)) / np.sqrt(np.where(energy > 0, energy, 1))
    scaled = channels * factor[..., None]
    matrix = scaled.conj() @ scaled.mT
    matrix[:, own, own] = 1 + 4 * len(own) * EPS  # So it is never singular.
    inverse = np.linalg.inv(matrix)
    return inverse.mT @ scaled, inverse, load


def _coupled(coupling: Floats, sides: Floats) -> Floats:
    """Solve ``x = coupling @ x + sides``, whose spectral radius may round to 1."""
    users = coupling.shape[1]
    solved: Floats = np.linalg.solve((1 + 4 * users * EPS) * np.eye(users) - coupling, sides)
    return solved


def _energy(vectors: Numbers) -> Floats:
    energy: Floats = np.vecdot(vectors, vectors).real
    return energy
