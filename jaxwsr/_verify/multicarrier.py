"""A network on several channels, whose limits and rates are sums over them."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxwsr._verify.models import ROUNDING, Array, Breach, Links, Network

# A budget counts as spent within this share.
_EDGE = 1e-3


class Multicarrier(Links):
    """The variables are the powers of one channel after another."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        given, self._channels = vars(model.network), model.channel_count
        self._rules = {"one_link": (model.one_link, 3), "one_channel": (model.one_channel, 2)}
        own: dict[str, Any] = {
            name: _merged(x) for name, x in given.items() if isinstance(x, np.ndarray)
        }
        own["max_power"] = _merged(np.minimum(given["max_power"], model.channel_power))
        own["budget"] = model.channel_budget and tuple(map(_merged, model.channel_budget))
        self._each = Network(
            SimpleNamespace(**given | own | {"total_power": None, "min_sum_rate": None})
        )
        self.is_multicast = self._each.is_multicast
        self.upper, self.lower = (
            self._joined(self._each.upper),
            self._joined(own["power_floor"][:, None]),
        )
        if self._each.levels is not None:
            self.levels = self._each.levels.reshape(*self.upper.shape, -1)

        rows = [(np.ones((self.count, 1, 1)) * np.eye(self.links), model.max_power), model.budget]
        if model.total_power is not None:
            rows.append((np.ones((self.count, 1, self.links)), model.total_power[:, None]))
        shares, limits = (np.hstack(parts) for parts in zip(*filter(None, rows), strict=True))
        self.shares, self.limits = self.of_powers(shares).mT, limits[:, None]
        if model.min_sum_rate is not None:
            self.sums = model.min_sum_rate[0].mT, model.min_sum_rate[1][:, None]

    def rates(self, x: Array) -> Array:
        return self.drawn(self._joined(self._each.rates(self._apart(x))))

    def lack(self, x: Array, rates: Array) -> Array:
        return self.of_powers(np.fmin(rates / self.rates(x), 1e3) ** 2)

    def drawn(self, x: Array) -> Array:
        totals: Array = self._by_channel(x).sum(2)
        return totals

    def of_powers(self, per_link: Array) -> Array:
        return np.tile(per_link, self._channels)

    def fields(self, x: Array) -> dict[str, Array]:
        sinr = self._joined(self._each.sinr(self._apart(x)))
        return super().fields(x) | {"power": x, "sinr": sinr}

    def breaches(self, x: Array, details: Mapping[str, Array]) -> Iterator[Breach]:
        load = self._joined(self._each.load(self._apart(x))[..., None])
        yield "the point breaks a channel's budget", load > 1 + ROUNDING, {"load": load}
        for name, (holds, axis) in self._rules.items():
            used = np.count_nonzero(self._by_channel(x), axis)
            yield f"the point breaks the rule {name}", holds & (used > 1), {"in use": used}

    def load(self, x: Array) -> Array:
        each = self._joined(self._each.load(self._apart(x))[..., None])
        load: Array = np.maximum(super().load(x), each.max(2))
        return load

    def within_limits(self, x: Array) -> Array:
        """Keep the largest of rival powers, and scale each link as its own budgets require."""
        power = self._by_channel(np.fmin(np.fmax(x, self.lower), self.upper))
        for holds, axis in self._rules.values():
            if holds:
                place: Array = np.indices(power.shape, sparse=True)[axis]
                power = power * (place == power.argmax(axis, keepdims=True))
        extra = np.fmin(power.reshape(x.shape) - self.lower, self.reach)
        room = self.limits * (1 - ROUNDING * (self.levels is None)) - self.lower @ self.shares
        factor = np.fmax(np.fmin(room / (extra @ self.shares), 1), 0)
        factor = np.where(self.shares[:, None, : self.links] > 0, factor[:, :, None], 1).min(3)
        x = self.lower + extra * self.of_powers(factor)
        return self._joined(self._each.within_limits(self._apart(x)))

    def frugal(self) -> Array:
        return self.reach * self.of_powers(self.min_rate > 0)

    def pull(self, x: Array, weights: Array) -> Array:
        """As for a network, with a price on each spent budget: what its powers gain on average."""
        slopes = self._each.slopes(self._apart(x), self._apart(self.of_powers(weights)))
        gain, loss = map(self._joined, slopes)
        shares = np.where(self.limits > 0, self.shares / self.limits, 0)
        spent, is_in = x @ shares >= 1 - _EDGE, 1.0 * (shares > 0)
        profit = x * (gain - loss) / np.maximum(spent @ is_in.mT, 1)
        pull: Array = gain / (loss + (spent * np.maximum(profit @ is_in, 0)) @ shares.mT)
        return pull

    def _by_channel(self, x: Array) -> Array:
        return x.reshape(*x.shape[:2], self._channels, -1)

    def _apart(self, x: Array) -> Array:
        """Turn ``[instance, point, variable]`` into the points of the channels' networks."""
        return _merged(self._by_channel(x).swapaxes(1, 2))

    def _joined(self, x: Array) -> Array:
        by_channel = x.reshape(self.count, self._channels, *x.shape[1:])
        return by_channel.swapaxes(1, 2).reshape(self.count, x.shape[1], -1)


def _merged(array: Array) -> Array:
    """Make one axis of the instances and the channels."""
    return array.reshape(-1, *array.shape[2:])
