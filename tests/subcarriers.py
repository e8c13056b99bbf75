"""Small multicarrier problems, and brute force on them by formulas of its own."""

import itertools

import numpy as np

import jaxwsr
from jaxwsr.models import Multicarrier

NOISE, WEIGHTS, DRAIN, STATIC = 0.1, np.array([1, 0.6, 1.4, 0.8, 1.1]), 2.0, 0.7
OBJECTIVES = (
    *("SumRate", "MinRate", "ProportionalFair"),
    *("GlobalEfficiency", "SumEfficiency", "MinEfficiency"),
)


def fading(seed, count, channels, links, cross=0.4):
    gains = np.random.default_rng(seed).exponential(size=(count, channels, links, links))
    return gains * np.where(np.eye(links), 1, cross)


def wideband(gains, max_power=1.0, network=None, **own):
    return Multicarrier(jaxwsr.Network(gains, NOISE, max_power, **network or {}), **own)


def objective_of(name, links):
    weights = WEIGHTS[:links]
    if name == "GlobalEfficiency":
        return jaxwsr.GlobalEfficiency(DRAIN, STATIC)
    kind = getattr(jaxwsr, name)
    return kind(DRAIN, STATIC, weights) if name.endswith("Efficiency") else kind(weights)


def rates_of(gains, power):
    """For ``[..., channel, link]``, return each link's total."""
    signal = np.einsum("...kk->...k", gains) * power
    heard = (gains * (1 - np.eye(power.shape[-1])) @ power[..., None])[..., 0]
    return np.log1p(signal / (NOISE + heard)).sum(-2) / np.log(2)


@np.errstate(divide="ignore")
def worth(name, rates, power):
    weights, drawn = WEIGHTS[: rates.shape[-1]], DRAIN * power.sum(-2)
    return {
        "SumRate": rates @ weights,
        "MinRate": (rates * weights).min(-1),
        "ProportionalFair": np.log(rates) @ weights,
        "GlobalEfficiency": rates.sum(-1) / (drawn.sum(-1) + STATIC),
        "SumEfficiency": (rates / (drawn + STATIC)) @ weights,
        "MinEfficiency": (rates / (drawn + STATIC) * weights).min(-1),
    }[name]


def grid(steps, channels, links, *, one_link=False, one_channel=False):
    """Return all powers on these steps that keep the rules, and a limit of 1 for each link."""
    own = np.array([p for p in itertools.product(steps, repeat=channels) if sum(p) <= 1 + 1e-12])
    own = own[np.count_nonzero(own, axis=1) <= (1 if one_channel else channels)]
    power = own[np.array(list(itertools.product(range(len(own)), repeat=links)))].mT
    return power[np.count_nonzero(power, axis=2).max(1) <= (1 if one_link else links)]


def best_of(name, gains, power, min_rate=0):
    """Return the best value among these powers, for each instance."""
    rates = rates_of(gains[:, None], power)
    return np.where((rates >= min_rate).all(-1), worth(name, rates, power), -np.inf).max(1)


def assert_is_worth_its_value(name, gains, solution):
    found = solution.value > -np.inf
    power = solution.power[found]
    rates = rates_of(gains[found], power)
    np.testing.assert_allclose(solution.rates[found], rates, rtol=1e-12)
    np.testing.assert_allclose(solution.value[found], worth(name, rates, power), rtol=1e-11)


def without_first_points(monkeypatch):
    """A good first incumbent would hide a node that was wrongly pruned."""
    monkeypatch.setattr("jaxwsr.methods._blocks.rounds._DIVES", 0)
    monkeypatch.setattr("jaxwsr.methods._blocks.method._try_wmmse", lambda _, __, index: index)
