"""Random regions of one structure with every feature, so that the tests share compiled code."""

import numpy as np

from jaxwsr.models import RateRegion
from tests.models.regions import grid

RATE_SUMS = np.array([[1, 0], [0, 1], [1, 1], [2, 1], [0.3, 0], [1, 1.5]])
CAPACITY_SUMS = np.array(
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0.5, 1], [0, 0, 0, 0.7], [0, 2, 0, 0.1]]
)
UNION = np.array([[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0], [0, 0, 0, 1, 0, 1]], bool)
SENT_BY = [0, 1, 0]


def regions(rng, count, decades=(-1, 2), need=0.6):
    """Draw gains from these decades. Minimum rates are up to ``need`` of the first two terms."""
    signal, interference = 10 ** rng.uniform(*decades, (2, count, 4, 3))
    signal *= rng.random(signal.shape) < 0.7
    interference *= 0.3 * (rng.random(signal.shape) < 0.5)
    noise, max_power = rng.uniform(0.5, 2, (count, 4)), rng.uniform(0.5, 2, (count, 2))
    typical = grid.capacity(signal.sum(2) / (noise + interference.sum(2)))[:, :2]
    return RateRegion(
        signal,
        interference,
        noise,
        max_power,
        constraints=(RATE_SUMS, CAPACITY_SUMS),
        union=UNION,
        sent_by=SENT_BY,
        budget=(rng.uniform(0, 1, (count, 1, 3)), rng.uniform(0.5, 2, (count, 1))),
        min_rate=need * typical * rng.random((count, 2)) * (rng.random((count, 2)) < 0.7),
    )


def polytope(region, n, power, member):
    """Return a member of instance n at ``power[point, power]``."""
    sinr = power @ region.signal[n].T / (region.noise[n] + power @ region.interference[n].T)
    sides = CAPACITY_SUMS @ (np.log1p(sinr) / np.log(power.dtype.type(2))).T
    return list(zip(RATE_SUMS[UNION[member]], sides[UNION[member]], strict=True))


def link_power(power):
    return np.stack([power[..., 0] + power[..., 2], power[..., 1]], axis=-1)


def allowed(region, n, power):
    shares, limits = region.budget
    within = (link_power(power) <= region.max_power[n]).all(-1)
    return within & (power @ shares[n].T <= limits[n]).all(-1) & (power >= 0).all(-1)
