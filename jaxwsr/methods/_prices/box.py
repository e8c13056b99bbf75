"""A box of powers and SINRs, and its layout as a flat vector."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import at_least, at_most, down, largest, up
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network.interference import interference_at, terms
from jaxwsr.models._network.scaled import Scaled


class Box(NamedTuple):
    """The powers with ``power_low <= p <= power_high`` and ``sinr_low <= sinr(p) <= sinr_high``.

    Attributes:
        point: ``[link]``; with ``surcharge`` and ``budget_price``, where the parent's search for
            multipliers ended. They affect only how tight a bound is.
        surcharge: ``[link]``; a link's multiplier less the slope of its chord.
        loudest: ``[link]``; 1 for a link whose power no other exceeds, and 0 elsewhere. It is
            empty without budgets, where that link is simply at its limit.
        budget_price: ``[row]``.
    """

    power_low: Array
    power_high: Array
    sinr_low: Array
    sinr_high: Array
    point: Array
    surcharge: Array
    loudest: Array
    budget_price: Array

    @staticmethod
    def width(links: int, budgets: int) -> int:
        return _PER_LINK * links + budgets if budgets else (_PER_LINK - 1) * links

    @classmethod
    def unpack(cls, vector: Any, links: int) -> "Box":
        """Return views of a flat vector's parts."""
        parts = [vector[n * links : (n + 1) * links] for n in range(_PER_LINK)]
        return cls._make([*parts, vector[_PER_LINK * links :]])

    def pack(self) -> Array:
        return jnp.concatenate(self)

    def narrowed(
        self,
        power_low: Array | None = None,
        power_high: Array | None = None,
        sinr_low: Array | None = None,
        sinr_high: Array | None = None,
    ) -> "Box":
        """Intersect with new limits. A NaN among them cuts nothing."""

        def raised(old: Array, new: Array | None) -> Array:
            return old if new is None else at_least(old, new)

        def lowered(old: Array, new: Array | None) -> Array:
            return old if new is None else at_most(old, new)

        return self._replace(
            power_low=raised(self.power_low, power_low),
            power_high=lowered(self.power_high, power_high),
            sinr_low=raised(self.sinr_low, sinr_low),
            sinr_high=lowered(self.sinr_high, sinr_high),
        )

    def is_empty(self) -> Array:
        """Narrowing never undoes this, so what is computed from an empty box does not matter."""
        return largest((self.power_low > self.power_high) | (self.sinr_low > self.sinr_high))


_PER_LINK = len(Box._fields) - 1


class Notes(NamedTuple):
    """What some networks keep after the box in its vector. Others have None.

    Attributes:
        may_rest: ``[link]``, with rivals; 0 for a link that was chosen to transmit, and else 1.
        mix: ``[member, link]``, for multicast; the receivers' weights, where the parent's search
            for multipliers ended.
    """

    may_rest: Numbers
    mix: Numbers

    @staticmethod
    def width(links: int, members: int, exclusive: bool) -> int:
        return links * (exclusive + (members if members > 1 else 0))

    @classmethod
    def detach(cls, data: Scaled, vector: Array) -> tuple[Array, "Notes"]:
        """Return the box's part of a vector, and the notes."""
        links, may_rest, mix = len(data.direct), None, None
        if data.receivers is not None:
            vector, flat = jnp.split(vector, [len(vector) - links * len(data.receivers.noise)])
            mix = flat.reshape(data.receivers.noise.shape)
        if data.rivals is not None:
            vector, may_rest = jnp.split(vector, [len(vector) - links])
        return vector, cls(may_rest, mix)

    def attach(self, vector: Array) -> Array:
        parts = [x.reshape(-1, *vector.shape[1:]) for x in self if x is not None]
        return jnp.concatenate([vector, *parts]) if parts else vector


class Interference(NamedTuple):
    """Limits on each receiver's noise plus interference, over a box."""

    low: Array
    high: Array

    @classmethod
    def over(cls, data: Scaled, box: Box) -> "Interference":
        """Return the interference at the lowest and at the highest powers."""
        return cls(
            down(interference_at(data, box.power_low), terms(data)),
            up(interference_at(data, box.power_high), terms(data)),
        )
