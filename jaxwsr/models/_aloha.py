"""Slotted ALOHA: users that send at random, and lose the packets that collide."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import up
from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.models._base import Core, Model, refuse_tracers
from jaxwsr.models._system import MOST_LINKS, Constraints, ConvexSystem, LogRates, Rates
from jaxwsr.models._targets import Demand, least_point

# The safe point exceeds the minimum rates by the first of these shares that is possible.
_SURPLUSES = (0.1, 1e-2, 1e-4, 1e-7, 1e-10)
# A point that falls short moves towards it by the first of these shares that is enough. The whole
# way comes last, since it silences the users without a minimum, whose rates may count too.
_SMALL = np.geomspace(1e-13, 0.1, 13)
_REPAIRS = (*_SMALL, 0.5, *(1 - _SMALL[::-1]), 1.0)


class Aloha(Model):
    """Slotted ALOHA, in which user k sends in each slot with the probability ``x[k]``.

    ::

        rate[k] = link_rate[k] x[k] Π (1 - x[j]), over the j with collides[k, j]

    Leading axes are batch axes, and they broadcast across all arguments.

    Args:
        link_rate: The rate of a packet that gets through, ``[..., user]``, in bit.
        collides: ``[..., k, j]`` tells whether user j destroys user k's packet. The diagonal is
            ignored, and a single True stands for all pairs.
        min_rate: Least rate of each user. One of 0 or less is no limit.

    Example:
        >>> from jaxwsr import ProportionalFair, solve
        >>> solve(Aloha([1.0, 2.0], True), ProportionalFair(), atol=1e-9).x.round(4)
        array([0.5, 0.5])
    """

    _has_power = False
    link_rate: Numbers
    collides: Numbers
    min_rate: Numbers

    def __init__(self, link_rate: ArrayLike, collides: ArrayLike, min_rate: ArrayLike = 0) -> None:
        refuse_tracers("Aloha", link_rate, collides, min_rate)
        link_rate = checks.nonnegative("link_rate", link_rate, "use 0 for a user with no link")
        pairs = checks.as_numbers("collides", collides)
        checks.refuse("collides", pairs, (pairs != 0) & (pairs != 1), "use True or False")
        users = (pairs.shape or np.shape(link_rate) or (0,))[-1]
        if not users or (pairs.ndim and pairs.shape[-2:] != (users, users)):
            raise ValueError(
                f"collides has shape {pairs.shape} and link_rate {np.shape(link_rate)}; for K >= 1 "
                "users, pass collides as [..., K, K], or as True with link_rate as [..., K]"
            )
        if users > MOST_LINKS:
            raise ValueError(f"there are {users} users, and Aloha takes at most {MOST_LINKS}")
        floor = checks.as_numbers("min_rate", min_rate)
        checks.refuse("min_rate", floor, floor == np.inf, "it must be finite")
        vars(self).update(
            link_rate=link_rate,
            collides=(pairs != 0) & ~np.eye(users, dtype=bool),
            min_rate=np.maximum(floor, 0),
        )
        for name in "link_rate", "min_rate":
            checks.per_link(name, getattr(self, name), users)
        _ = self.batch_shape

    @property
    def links(self) -> int:
        return int(self.collides.shape[-1])

    def _cores(self) -> dict[str, Core]:
        return {
            "link_rate": (self.links,),
            "min_rate": (self.links,),
            "collides": (self.links,) * 2,
        }

    def _rates_at(self, x: Numbers) -> Numbers:
        return x * self.link_rate * (1 - x[..., None, :] * self.collides).prod(-1)


class Collisions(NamedTuple):
    """The link rates in nat, and ``collides`` as zeros and ones."""

    link_rate: Numbers
    collides: Numbers


def aloha_rates(data: Collisions, low: Array, high: Array) -> Rates:
    """A rate rises with the user's own probability, and falls with every other."""
    # Each factor is rounded once. A product that underflows is covered before it is scaled.
    chance = reduce(lax.mul, (1 - data.collides[:, j] * low[j] for j in range(len(low))), high)
    return Rates(up(data.link_rate * up(chance, 2 * len(low))), data.link_rate * chance)


class AlohaSystem(ConvexSystem[Aloha, Collisions]):
    """A flat batch of ALOHA systems."""

    rates_over = staticmethod(aloha_rates)

    def __init__(self, model: Aloha, weights: Floats) -> None:
        super().__init__(model, weights)
        useful = ((weights > 0) | (model.min_rate > 0)) & (model.link_rate > 0)
        self.x_unit = useful.reshape(-1, self.links).astype(np.float64)
        self.ceiling = (useful * model.link_rate).reshape(-1, self.links)
        self.largest = self.ceiling.max(1)
        self._safe = np.zeros_like(self.x_unit)
        for index in self.pages() if model.min_rate.any() else ():
            self._find_safe(index)

    def data(self, index: Indices) -> Collisions:
        model = self.take(index)
        link_rate = model.link_rate * self.x_unit[index] * math.log(2)
        return Collisions(link_rate, model.collides.astype(np.float64))

    def constraints(self, index: Indices) -> Constraints:
        wanted = self.model.min_rate.any()
        return Constraints(self.take(index).min_rate * math.log(2) if wanted else None)

    def start(self, index: Indices) -> Floats:
        return self.x_unit[index] / self.links

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        """The feasible set is convex, so a short move towards a safe point mends a near miss."""
        model, safe = self.take(index), self._safe[index]
        x = start = self.clipped(index, x)
        for share in _REPAIRS:
            short = (model._rates_at(x) < model.min_rate).any(1, keepdims=True)
            if not short.any():
                break
            x = np.where(short, np.minimum((1 - share) * start + share * safe, 1), x)
        rates = model._rates_at(x)
        return x, rates, (rates >= model.min_rate).all(1)

    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        return {"rates": self.take(index)._rates_at(x)}

    def safe(self, index: Indices) -> Floats:
        safe: Floats = self._safe[index]
        return safe

    def needs(
        self, data: Collisions, x: Floats, rate: Floats, slope: Floats
    ) -> tuple[Floats, Floats]:
        """The need ``rate / (c Π (1 - x))`` is a product of rising convex functions."""
        idle = np.maximum(1 - data.collides * x[:, None], 1e-100)
        clear = np.maximum(data.link_rate * idle.prod(2), 1e-300)
        need = rate / clear
        own = (slope / clear)[..., None] * np.eye(self.links)
        return need, need[..., None] * data.collides / idle + own

    def log_rates(self, data: Collisions, x: Floats) -> LogRates:
        """``log(1 - x)`` is concave in ``log x``."""
        sent = np.where(x > 0, data.link_rate * x / math.log(2), 1)
        value = np.log(sent) + np.einsum("nij,nj->ni", data.collides, np.log1p(-x))
        harm, identity = data.collides * (x / (1 - x))[:, None], np.eye(self.links)

        def curvature(multiplier: Floats) -> Floats:
            result: Floats = identity * (multiplier[:, None] @ harm) / (1 - x)[:, None]
            return result

        return LogRates(value, identity - harm, identity + harm, curvature)

    def steepness(self, data: Collisions) -> Floats:
        steepness: Floats = data.link_rate / math.log(2)
        return steepness

    def _find_safe(self, index: Indices) -> None:
        """Refute the minimum rates, or find a point that meets them with some to spare."""

        def least(index: Indices, factor: float) -> tuple[Floats, Mask]:
            floor = self.constraints(index).min_rate * factor
            return least_point(self, self.data(index), None, Demand(floor, 0 * floor, 0 * floor))

        model = self.take(index)
        _, refuted = least(index, 1)
        self.infeasible[index] = refuted | (model.min_rate > model.link_rate).any(1)
        index = index[~self.infeasible[index]]
        for surplus in _SURPLUSES:
            x, refuted = least(index, 1 + surplus)
            self._safe[index] = x = np.minimum(x, 1)
            model = self.take(index)
            index = index[refuted | (model._rates_at(x) < model.min_rate).any(1)]
