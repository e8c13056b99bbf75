"""A network on several channels, checked as one large network with zeros between the channels.

Among a case's arguments, those in `SHARED` have no axis of channels, and all others have it second.
"""

import dataclasses

import numpy as np

from experiments.soak.physics import Network

SHARED = "max_power", "total_power", "budget", "min_rate", "min_sum_rate"


def joined(arguments):
    """Return the arguments of the large network, without minimum rates."""
    count, channels, _, links = arguments["gains"].shape
    same = np.eye(channels, dtype=bool)[:, None, :, None]

    def apart(blocks):
        whole = np.where(same, blocks[..., None, :], 0)
        return whole.reshape(count, channels * blocks.shape[2], channels * links)

    own = "noise", "self_interference", "sinr_gap", "power_floor", "sinr_cap"
    found = {name: arguments[name].reshape(count, -1) for name in own if name in arguments}
    limit = np.minimum(arguments["max_power"][:, None], arguments["channel_power"])
    found |= {"gains": apart(arguments["gains"]), "max_power": limit.reshape(count, -1)}
    rows = [(np.tile(np.eye(links), (count, 1, channels)), arguments["max_power"])]
    if "budget" in arguments:
        rows.append((np.tile(arguments["budget"][0], channels), arguments["budget"][1]))
    if "channel_budget" in arguments:
        shares, limits = arguments["channel_budget"]
        rows.append((apart(shares), limits.reshape(count, -1)))
    found["budget"] = tuple(map(np.hstack, zip(*rows, strict=True)))
    if wanted := arguments.get("listens_to"):
        found["listens_to"] = tuple(c * links + k for c in range(channels) for k in wanted)
    return found | {n: arguments[n] for n in ("total_power", "power_levels") if n in arguments}


class Multicarrier:
    accuracy = Network.accuracy

    def __init__(self, case, dtype):
        given = case.arguments
        minimums = {name: given[name] for name in ("min_rate", "min_sum_rate") if name in given}
        self._whole = Network(dataclasses.replace(case, arguments=joined(given) | minimums), dtype)
        self.given, self.links = self._whole.given, given["gains"].shape[3]
        self.lower, self.upper, self.top = self._whole.lower, self._whole.upper, self._whole.top
        self._rules = [1] * given.get("one_link", False) + [0] * given.get("one_channel", False)

    @property
    def alive(self):
        return self._by_channel(self._whole.alive).any(0)

    def power(self, x):
        return self._by_channel(x).sum(0)

    def rates(self, x, lean):
        return self._by_channel(self._whole.rates(x, lean)).sum(0)

    def excess(self, x, lean):
        used = ((self._by_channel(x) > 0).sum(axis).max(0) for axis in self._rules)
        return self._whole.excess(x, lean) + sum(count > 1 for count in used)

    def mended(self, x, min_rate=None):
        """Of the powers that exclude each other, keep the largest share of its limit."""
        power, share = self._by_channel(x), self._by_channel(np.nan_to_num(x / self.top))
        for axis in self._rules:
            is_kept = np.indices(power.shape, sparse=True)[axis] == share.argmax(
                axis, keepdims=True
            )
            power, share = power * is_kept, share * is_kept
        return self._whole.mended(power.reshape(x.shape))

    def point(self, answer):
        return answer.x.reshape(len(answer.x), -1)

    def _by_channel(self, x):
        return x.reshape(-1, self.links, *x.shape[1:])
