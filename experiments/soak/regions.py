"""The models whose rates are variables. A point is the powers, followed by the rates.

A region is a list of conditions. Each holds if one of its options does, and an option is a list of
inequalities ``(coefficients of the rates, limit)``.
"""

import itertools
from functools import reduce

import numpy as np

from experiments.soak.physics import CLEAR, Powered, dot, shortfall


class Region(Powered):
    """A subclass gives the conditions. A link may spend several powers."""

    accuracy = 2.0**-47

    def __init__(self, case, dtype):
        super().__init__(case, dtype)
        self._epsilon, limit = case.epsilon, self.upper
        self.sent_by = list(self.given.get("sent_by", range(self.links)))
        if case.model == "HanKobayashi" or self.given.get("decoding") == "split":
            self.sent_by *= 2
        self.powers, ones = len(self.sent_by), np.ones_like(limit)
        self.budgets = [(shares[self.sent_by], most) for shares, most in self.budgets]
        for link in range(self.links):
            if self.sent_by.count(link) > 1:
                own = np.equal(self.sent_by, link)[:, None, None] * ones[0]
                self.budgets.append((own, limit[link]))
        self.upper = np.vstack([limit[self.sent_by], np.inf * ones])
        self.top = np.vstack([self.within_budgets(limit[self.sent_by]), 300 * ones])

    def conditions(self, power):
        raise NotImplementedError

    def power(self, x):
        owners = np.equal.outer(range(self.links), self.sent_by)
        return np.stack([x[: self.powers][own].sum(0) for own in owners])

    @property
    def alive(self):
        """A link can have a rate if each condition has an option without a limit of 0 on it."""
        spent = self.top[: self.powers] / (2 * self.powers)
        return np.stack(
            [
                _best(self.conditions(spent), lambda row, limit, k=k: (limit > 0) | (row[k] == 0))
                > 0
                for k in range(self.links)
            ]
        )

    def rates(self, x, lean):
        return x[self.powers :]

    def excess(self, x, lean):
        def slack(row, limit):
            return -shortfall(limit, dot(row, x[self.powers :]))

        return np.maximum(super().excess(x, lean), -_best(self._leaning(x, lean), slack))

    def mended(self, x, min_rate=None):
        """Follow the rates' direction from the minimum to the boundary, and then each link's."""
        x = super().mended(x)
        conditions, rates = self._leaning(x, -CLEAR), x[self.powers :]
        reached = np.zeros_like(rates) + (0 if min_rate is None else min_rate)
        for direction in np.maximum(rates - reached, 0), *np.eye(self.links)[..., None, None]:

            def reach(row, limit, reached=reached, direction=direction):
                room = limit - dot(row, reached)
                length = np.nan_to_num(np.maximum(room, 0) / dot(row, direction), nan=np.inf)
                return np.where(room >= -CLEAR / 8 * limit, length, -1)

            reached = reached + np.clip(_best(conditions, reach), 0, 1e100) * direction
        rates[:] = reached
        return x

    def point(self, answer):
        spelled_out = self.powers > self.links
        return np.hstack(
            [answer.x[:, -self.powers :] if spelled_out else answer.power, answer.rates]
        )

    def _leaning(self, x, lean):
        return [
            [
                [(row, np.maximum(limit * (1 + lean) - self._epsilon, 0)) for row, limit in option]
                for option in condition
            ]
            for condition in self.conditions(x[: self.powers])
        ]

    def _of(self, *links):
        return np.bincount(links, minlength=self.links)


class RateRegion(Region):
    def conditions(self, power):
        given = self.given
        terms = zip(given["signal"], given["interference"], given["noise"], strict=True)
        capacities = [_capacity(dot(s, power), noise + dot(i, power)) for s, i, noise in terms]
        rows = [(a, dot(m, capacities)) for a, m in zip(*given["constraints"], strict=True)]
        return [[list(itertools.compress(rows, member)) for member in given["union"]]]


class JointDecoding(Region):
    def conditions(self, power):
        links = range(self.links)

        def option(k, decoded):
            heard = self.given["gains"][k] * power
            noise = self.given["noise"][k] + sum(heard[j] for j in links if j not in decoded)
            groups = filter(None, _subsets(decoded))
            return [
                (self._of(*group), _capacity(heard[list(group)].sum(0), noise)) for group in groups
            ]

        return [[option(k, each) for each in _subsets(links) if k in each] for k in links]


class HanKobayashi(Region):
    def conditions(self, power):
        gains, noise = self.given["gains"], self.given["noise"]
        a, b, c, d = zip(
            *(
                _parts(gains[k] * power[:2], gains[k] * power[2:], noise[k], k, 1 - k)
                for k in (0, 1)
            ),
            strict=True,
        )
        rows = [(self._of(0, 1), c[0] + c[1])]
        for i, j in (0, 1), (1, 0):
            rows += [(self._of(i), np.minimum(b[i], a[i] + c[j])), (self._of(i, j), a[j] + d[i])]
            rows += [(self._of(i, i, j), a[i] + c[j] + d[i])]
        return [[rows]]


class Relay(Region):
    """Message k goes to user k + 1, and user k + 2 interferes with it."""

    def conditions(self, power):
        given, users = self.given, [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
        heard = np.abs(given["uplink"][self.sent_by]) ** 2 * power
        noise = 1 + (1 + heard.sum(0)) / (np.abs(given["downlink"]) ** 2 * given["relay_power"])
        if given["decoding"] != "split":
            return [self._options(heard, noise[j], k, third) for k, j, third in users]
        parts = (_parts(heard[:3], heard[3:], noise[j], k, third) for k, j, third in users)
        a, b, c, d = zip(*parts, strict=True)
        rows = [(self._of(0, 1, 2), sum(c))]
        for k, j, third in users:
            rows += [(self._of(k), b[k]), (self._of(k, j), a[k] + d[j])]
            rows += [(self._of(0, 1, 2), a[k] + c[j] + d[third])]
            rows += [(self._of(k, 0, 1, 2), a[k] + c[j] + c[third] + d[k])]
        return [[rows]]

    def _options(self, heard, noise, k, third):
        tin = [(self._of(k), _capacity(heard[k], noise + heard[third]))]
        joint = [(self._of(k), _capacity(heard[k], noise))]
        joint += [(self._of(k, third), _capacity(heard[k] + heard[third], noise))]
        return {"tin": [tin], "joint": [joint], "snd": [tin, joint]}[self.given["decoding"]]


REGIONS = {model.__name__: model for model in (RateRegion, JointDecoding, HanKobayashi, Relay)}


def _capacity(signal, unwanted):
    return np.log1p(signal / unwanted) / np.log(signal.dtype.type(2))


def _parts(common, private, noise, own, other):
    """Return the capacities for a private part with neither, either and both common parts."""
    more = 0, common[own], common[other], common[own] + common[other]
    return [_capacity(private[own] + part, noise + private[other]) for part in more]


def _subsets(items):
    sizes = range(len(items) + 1)
    return [group for size in sizes for group in itertools.combinations(items, size)]


def _best(conditions, score):
    """Return the score of the worst inequality, if each condition takes its best option."""

    def worst(option):
        return reduce(np.minimum, (score(*inequality) for inequality in option))

    return reduce(np.minimum, (reduce(np.maximum, map(worst, each)) for each in conditions))
