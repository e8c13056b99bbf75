"""A hard batch for each kernel that ``method="auto"`` can choose."""

import numpy as np

import jaxwsr
from jaxwsr import Network, models
from jaxwsr._solve.choice import choose


def _network(objective=None, **constraints):
    def make(gains):
        return Network(gains, 1, 1, **constraints), objective or jaxwsr.SumRate()

    return make


def _rivals(gains):
    gains[:, 0, 1] = np.inf
    return Network(gains, 1, 1), jaxwsr.SumRate()


def _multicast(gains):
    links = gains.shape[-1]
    gains = np.hstack([gains, gains[::-1]])
    return Network(gains, 1, 1, listens_to=np.tile(np.arange(links), 2)), jaxwsr.SumRate()


def _sum_of_rates(gains):
    pair = np.arange(gains.shape[-1]) < 2
    return Network(gains, 1, 1, min_sum_rate=(pair, 0.1)), jaxwsr.ProportionalFair()


def _antennas(objective):
    return lambda gains: (models.Simo(np.stack([gains, gains[::-1]], -1) ** 0.5, 1, 1), objective)


def _rate_region(objective):
    return lambda gains: (models.HanKobayashi(100 * gains[:, :2, :2], 1, 1), objective)


PROBLEMS = {
    "sum-rate": _network(),
    "total-power": _network(total_power=4),
    "minimum-rates": _network(min_rate=0.005),
    "on-off": _network(power_levels=[0, 1]),
    "levels-least-rate": _network(jaxwsr.MinRate(), power_levels=[0, 0.01, 0.1, 1]),
    "infinite-gains": _rivals,
    "multicast": _multicast,
    "global-efficiency": _network(jaxwsr.GlobalEfficiency(0.1, 1)),
    "sum-efficiency": _network(jaxwsr.SumEfficiency(4, 1)),
    "sum-of-rates": _sum_of_rates,
    "antennas": _antennas(jaxwsr.MinRate()),
    "beams": lambda gains: (models.MisoDownlink(gains**0.5 * 1j**gains, 1, 1), jaxwsr.SumRate()),
    "antennas-efficiency": _antennas(jaxwsr.SumEfficiency(4, 1)),
    "rate-region": _rate_region(jaxwsr.GlobalEfficiency(4, 1)),
    "rate-region-fairness": _rate_region(jaxwsr.ProportionalFair()),
}


def drawn(name, count, options):
    """Return the model and the objective, on Rayleigh channels at an SNR of 0 dB."""
    return PROBLEMS[name](jaxwsr.channels.rayleigh(count, options.links, seed=options.seed))


def default_kernels(model, objective):
    """Return the kernels, and the number of variables."""
    method = choose(model, objective, "auto")
    problem = method._pose(model, objective)
    return method._kernels(problem), problem.x_unit.shape[1]
