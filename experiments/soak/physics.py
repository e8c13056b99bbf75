"""Each model's rates, written from the manual's formulas in NumPy alone.

Points are ``[variable, instance, point]``, in float64 or in extended precision. A ``lean`` is the
share by which every rounding is resolved in a point's favour, or against it if negative.
"""

import dataclasses
import itertools
import math
from functools import reduce

import numpy as np

from experiments.soak.case import columns

# A mended point clears its constraint by this share.
CLEAR = 2e-14


def shortfall(have, need):
    """Return the share of ``need`` that is missing."""
    return np.maximum(need - have, 0) / (np.abs(need) + 1e-300)


def dot(first, second):
    return sum(a * b for a, b in zip(first, second, strict=True))


class Powered:
    """A model whose first variables are powers. Subclasses give each receiver's SINR.

    Attributes:
        upper: The limits of the variables.
        top: The most of each that is possible while the others are 0.
        alive: The links that can have a rate.
        accuracy: The relative error allowed to the solver's evaluation in float64.
    """

    accuracy = 2.0**-48

    def __init__(self, case, dtype):
        self.given = given = columns(case.arguments, dtype)
        self.links, self.rate = len(given["max_power"]), case.rate
        self.powers, self.upper = self.links, given["max_power"]
        self.budgets = list(zip(*given.get("budget", ((), ())), strict=True))
        if "total_power" in given:
            self.budgets.append((np.ones_like(self.upper), given["total_power"]))
        self.top = self.within_budgets(self.upper)

    def within_budgets(self, top):
        for shares, limit in self.budgets:
            top = np.minimum(top, np.where(shares > 0, limit / shares, np.inf))
        return top

    def power(self, x):
        return x[: self.links]

    @property
    def alive(self):
        alone = [
            self.top * (np.arange(len(self.top)) == k)[:, None, None] for k in range(self.links)
        ]
        return np.stack([self.sinr(x)[k] > 0 for k, x in enumerate(alone)])

    def fractions(self, x, lean=0):
        """Yield each receiver's link, its signal, and its noise plus interference."""
        raise NotImplementedError

    def sinr(self, x, lean=0):
        """Return each link's SINR at its worst receiver, after the gap."""
        sinr = np.full((self.links, *x.shape[1:]), np.inf, x.dtype)
        for link, signal, unwanted in self.fractions(x, lean):
            sinr[link] = np.minimum(sinr[link], signal / unwanted)
        return sinr / self.given["sinr_gap"]

    def rates(self, x, lean):
        sinr = self.sinr(x, lean)
        if self.rate is not None:
            return self.rate(sinr * (1 + lean)).astype(x.dtype)
        return np.log1p(sinr) * ((1 + lean) / np.log(x.dtype.type(2)))

    def excess(self, x, lean):
        """Return the largest share by which a budget is overdrawn."""
        power, lean = x[: self.powers], min(lean, Powered.accuracy)
        each = (shortfall(limit * (1 + lean), dot(row, power)) for row, limit in self.budgets)
        return reduce(np.maximum, each, np.zeros_like(x[0]))

    def mended(self, x, min_rate=None):
        """Raise the links that lack rate, and scale all down to the budgets."""
        x = x.copy()
        power = x[: self.powers]
        if min_rate is not None and self.rate is None:
            target = np.expm1(min_rate * (1 + CLEAR) * math.log(2))
            for _ in range(2):
                factor = np.fmin(np.fmax(target / self.sinr(x), 1), 1e30)
                np.minimum(power * factor, self.top[: self.links], out=power)
        for shares, limit in self.budgets:
            power *= np.fmin(limit * (1 - CLEAR) / dot(shares, power), 1)
        return x

    def point(self, answer):
        """Return the solver's point in these variables, ``[instance, variable]``."""
        return answer.x


class Network(Powered):
    def __init__(self, case, dtype):
        super().__init__(case, dtype)
        self.wanted = self.given.get("listens_to", range(self.links))
        gains = self.given["gains"]
        self.gains = np.where(np.isinf(gains), 0, gains)
        self.blocks = [
            (self.wanted[receiver], sender, np.isinf(gains[receiver, sender]))
            for receiver, sender in np.argwhere(np.isinf(gains).any((2, 3)))
        ]
        self.lower, self.levels = self.given.get("power_floor", 0 * self.top), None
        if "power_levels" in self.given:
            limit = self.upper.astype(np.float64)
            self.levels = np.stack([level * limit for level in self.given["power_levels"]])
            self.levels = np.where(self.levels >= self.lower, self.levels, self.levels.max(0))
            self.lower = self.levels.min(0).astype(dtype)
            self.top = np.where(self.levels <= self.top * (1 + 1e-15), self.levels, 0).max(0)
        self.top = np.maximum(self.top, self.lower)

    def fractions(self, x, lean=0):
        noise, echo = self.given["noise"], self.given["self_interference"]
        for receiver, link in enumerate(self.wanted):
            heard = [
                (echo[receiver] if sender == link else gain) * x[sender]
                for sender, gain in enumerate(self.gains[receiver])
            ]
            yield link, self.gains[receiver, link] * x[link], sum(heard, noise[receiver])

    def sinr(self, x, lean=0):
        sinr = super().sinr(x, lean)
        for link, sender, blocked in self.blocks:
            sinr[link] *= ~(blocked & (x[sender] > 0))
        return np.minimum(sinr, self.given.get("sinr_cap", np.inf) / self.given["sinr_gap"])

    def excess(self, x, lean):
        excess = super().excess(x, lean)
        return excess if self.levels is None else excess + (x != self.levels).all(0).any(0)

    def mended(self, x, min_rate=None):
        """Scale down only what is above the floors, and take the nearest levels."""
        x = super().mended(x, min_rate)
        if self.levels is not None:
            nearest = np.abs(x - self.levels).argmin(0, keepdims=True)
            return np.take_along_axis(self.levels + 0 * x, nearest, 0)[0]
        if "power_floor" not in self.given:
            return x
        extra = np.maximum(x - self.lower, 0)
        for shares, limit in self.budgets:
            room = np.maximum(limit * (1 - CLEAR) - dot(shares, self.lower), 0)
            extra *= np.fmin(room / dot(shares, extra), 1)
        return np.minimum(self.lower + extra, self.upper)


class Simo(Powered):
    """By the Cauchy-Binet formula, an MMSE SINR is a ratio of polynomials in the powers.

    Their coefficients are Gram determinants. No term is negative, so nothing cancels.
    """

    accuracy = 1e-9

    def __init__(self, case, dtype):
        super().__init__(case, dtype)
        channels, noise = columns(
            (case.arguments["channels"], case.arguments["noise"]), np.longdouble
        )
        self._volumes = [
            {
                group: (_gram(channels[k, list(group)]) / noise[k] ** len(group)).astype(dtype)
                for size in range(1, min(self.links, channels.shape[2]) + 1)
                for group in itertools.combinations(range(self.links), size)
            }
            for k in range(self.links)
        ]

    def fractions(self, x, lean=0):
        for link, volumes in enumerate(self._volumes):
            signal, unwanted = 0, 1
            for group, volume in volumes.items():
                term = math.prod((x[j] for j in group), start=volume)
                if link in group:
                    signal = signal + term
                else:
                    unwanted = unwanted + term
            yield link, signal, unwanted


class MisoDownlink(Simo):
    """The checker searches the dual uplink, and holds the solver's beams to that uplink's rates."""

    def __init__(self, case, dtype):
        given = case.arguments
        channels = given["channels"] / np.sqrt(given["noise"].astype(np.longdouble))[..., None]
        ones = np.ones_like(given["noise"])
        uplink = {"channels": channels[:, None].repeat(ones.shape[1], 1), "noise": ones}
        uplink |= {"max_power": np.inf * ones, "sinr_gap": ones}
        super().__init__(dataclasses.replace(case, arguments=given | uplink), dtype)
        self._channels, self._total = channels, given["total_power"]

    def point(self, answer):
        """Return NaN where the beams overdraw the power, or do not give the rates."""
        beams = np.sqrt(answer.power)[..., None] * answer.details["beamformers"]
        heard = _squared(self._channels.conj() @ beams.astype(np.clongdouble).mT)
        own = np.eye(self.links, dtype=bool)
        rates = np.log1p(heard[:, own] / (1 + (heard * ~own).sum(2))) / math.log(2)
        is_true = (abs(rates - answer.rates) <= self.accuracy * rates + 1e-280).all(1)
        is_true &= _squared(beams).sum((1, 2)) <= self._total * (1 + Powered.accuracy)
        return np.where(is_true[:, None], answer.x, np.nan)


class Miso(Powered):
    """The last two variables are the share of each beamformer that lies along its cross channel."""

    accuracy = 1e-9

    def __init__(self, case, dtype):
        super().__init__(case, dtype)
        self.upper, self.top = (np.vstack([x, np.ones_like(x)]) for x in (self.upper, self.top))
        channels = columns(case.arguments["channels"], np.longdouble)
        direct, cross = channels[[0, 1], [0, 1]], channels[[1, 0], [0, 1]]
        self._leak = _squared(cross).sum(1).astype(dtype)
        # Without a cross channel any direction serves, and the direct one is the simplest.
        axis = np.where(self._leak[:, None] > 0, cross, direct)
        length = np.sqrt(_squared(axis).sum(1)) + np.longdouble("1e-2000")
        self._axis = axis / length[:, None]
        self._along = np.abs((self._axis.conj() * direct).sum(1)).astype(dtype)
        area = np.sqrt([_gram(np.stack(pair)) for pair in zip(direct, axis, strict=True)])
        self._across = (area / length).astype(dtype)

    @property
    def alive(self):
        return (self._along + self._across > 0) & (self.top[:2] > 0)

    def fractions(self, x, lean=0):
        power, share = x[:2], x[2:]
        amplitude = self._along * share + self._across * np.sqrt((1 - share) * (1 + share))
        # Near a null, an amplitude's error is a share of the channel's norm and not of itself.
        gain = np.maximum(amplitude + 1e-6 * lean * (self._along + self._across), 0) ** 2
        leak = power * self._leak * share**2
        for link in range(2):
            yield link, power[link] * gain[link], self.given["noise"][link] + leak[1 - link]

    def point(self, answer):
        beams = columns(answer.details["beamformers"], np.longdouble)
        share = np.abs((self._axis.conj() * beams).sum(1))[..., 0].T
        return np.hstack([answer.x[:, :2], np.minimum(share, 1)])


class Aloha:
    accuracy = 2.0**-48

    def __init__(self, case, dtype):
        self.given = columns(case.arguments, dtype)
        self.links = len(self.given["link_rate"])
        self.upper = self.top = np.ones_like(self.given["link_rate"])
        self.alive = self.given["link_rate"] > 0

    def each_rate(self, x):
        for user, hits in enumerate(self.given["collides"]):
            clear = (1 - hit * x[other] for other, hit in enumerate(hits) if other != user)
            yield math.prod(clear, start=self.given["link_rate"][user] * x[user])

    def rates(self, x, lean):
        return np.stack(list(self.each_rate(x))) * (1 + lean)

    def power(self, x):
        return None

    def excess(self, x, lean):
        return np.zeros_like(x[0])

    def mended(self, x, min_rate=None):
        for _ in range(0 if min_rate is None else 2):
            factor = np.fmin(np.fmax(min_rate * (1 + CLEAR) / self.rates(x, 0), 1), 1e30)
            x = np.minimum(x * factor, 1)
        return x

    def point(self, answer):
        return answer.x


MODELS = {model.__name__: model for model in (Network, Simo, MisoDownlink, Miso, Aloha)}


def _squared(z):
    return z.real**2 + z.imag**2


def _gram(vectors):
    """Return the Gram determinant of ``[vector, antenna, ...]``, as a sum of squared minors."""
    choices = itertools.combinations(range(vectors.shape[1]), len(vectors))
    return sum(_squared(_determinant(vectors[:, list(chosen)])) for chosen in choices)


def _determinant(matrix):
    if len(matrix) == 1:
        return matrix[0, 0]
    return sum(
        (-1) ** j * matrix[0, j] * _determinant(np.delete(matrix[1:], j, axis=1))
        for j in range(len(matrix))
    )
