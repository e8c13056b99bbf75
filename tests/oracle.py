"""Random instances, and answers to them that share no code with the solver."""

import dataclasses
import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import minimize

import jaxwsr

KINDS = ("plain", "budgets", "min_rates", "both")
seeds = st.integers(0, 2**32 - 1)


@dataclasses.dataclass
class Instance:
    """One problem. Methods take powers as ``[..., link]``, in any float type."""

    gains: np.ndarray
    noise: np.ndarray
    max_power: np.ndarray
    weights: np.ndarray
    self_interference: np.ndarray
    sinr_gap: np.ndarray
    min_rate: np.ndarray
    shares: np.ndarray
    limits: np.ndarray

    def problem(self):
        network = jaxwsr.Network(
            self.gains,
            self.noise,
            self.max_power,
            budget=(self.shares, self.limits) if self.limits.size else None,
            min_rate=self.min_rate,
            self_interference=self.self_interference,
            sinr_gap=self.sinr_gap,
        )
        return network, jaxwsr.SumRate(self.weights)

    def sinr(self, power):
        """The SINR after the gap."""
        heard = power @ (self.gains * (1 - np.eye(len(self.noise)))).T
        disturbance = self.noise + self.self_interference * power + heard
        return np.diag(self.gains) * power / disturbance / self.sinr_gap

    def rates(self, power):
        return np.log1p(self.sinr(power)) / np.log(np.asarray(2, power.dtype))

    def value(self, power):
        return self.rates(power) @ self.weights

    def feasible(self, power, rate_slack=0.0):
        return (
            ((power >= 0) & (power <= self.max_power)).all(-1)
            & (power @ self.shares.T <= self.limits).all(-1)
            & (self.rates(power) >= self.min_rate * (1 - rate_slack)).all(-1)
        )

    def onto_budgets(self, power):
        load = (power @ self.shares.T / self.limits).max(-1, initial=0, keepdims=True)
        return power / np.maximum(1, load * (1 + 1e-14))

    def grid(self):
        """Feasible powers, from a grid that is both linear and logarithmic."""
        levels = np.concatenate([np.linspace(0, 1, 11), np.geomspace(1e-7, 0.07, 12)])
        points = np.array(list(itertools.product(levels, repeat=len(self.noise))))
        points = self.onto_budgets(points * self.max_power)
        return points[self.feasible(points)]

    def best_power(self):
        """The best of a grid and of SLSQP from its best points; None if the grid has none."""
        points = self.grid()
        if not len(points):
            return None
        starts = points[np.argsort(-self.value(points))[:4]]
        found = np.array([*starts, *map(self.polish, starts)])
        found = found[self.feasible(found)]
        return found[np.argmax(self.value(found))]

    def polish(self, start):
        unit = self.max_power
        constraints = [
            lambda x: (self.rates(x * unit) - self.min_rate * (1 + 1e-9))[self.min_rate > 0],
            lambda x: 1 - self.shares @ (x * unit) / self.limits,
        ]
        result = minimize(
            lambda x: -self.value(x * unit),
            start / unit,
            method="SLSQP",
            bounds=[(0, 1)] * len(unit),
            constraints=[{"type": "ineq", "fun": f} for f in constraints if len(f(start / unit))],
            options={"ftol": 1e-15, "maxiter": 300},
        )
        return self.tidy(self.onto_budgets(np.clip(result.x, 0, 1) * unit), start)

    def tidy(self, power, start):
        """SLSQP may end just short of a minimum rate, or leave a trace of power on an idle link."""
        line = power + np.r_[0, np.geomspace(1e-13, 1, 53)][:, None] * (start - power)
        power = line[np.argmax(self.feasible(line))]
        for link in np.flatnonzero((power < 1e-4 * self.max_power) & (self.min_rate == 0)):
            without = power * (np.arange(len(power)) != link)
            power = without if self.value(without) >= self.value(power) - 1e-14 else power
        return power


def draw(rng, kind, *, links=3, decades=(-1, 3), spread=1.0):
    """Draw an instance with a feasible point, and an SNR within these powers of ten."""

    def around_one(*shape):
        return 10 ** rng.uniform(-spread, spread, shape)

    coupling = np.where(np.eye(links), 1, 10 ** rng.uniform(-2.5, 0.3))
    rows = 2 if kind in ("budgets", "both") else 0
    max_power = 10 ** rng.uniform(-0.5, 0.5, links)
    shares = rng.uniform(0.3, 1, (rows, links)) * (rng.random((rows, links)) < 0.8)
    instance = Instance(
        gains=around_one(links, links) * coupling,
        noise=10 ** -rng.uniform(*decades) * 10 ** rng.uniform(-0.3, 0.3, links),
        max_power=max_power,
        weights=rng.uniform(0.1, 1, links) if rng.random() < 0.6 else np.ones(links),
        self_interference=0.05 * around_one(links) * (rng.random() < 0.3),
        sinr_gap=rng.uniform(1, 4, links) if rng.random() < 0.3 else np.ones(links),
        min_rate=np.zeros(links),
        shares=shares,
        limits=max_power.sum() * rng.uniform(0.05, 0.6, rows),
    )
    if kind in ("min_rates", "both"):
        attained = instance.rates(instance.onto_budgets(max_power * rng.uniform(0.1, 1, links)))
        wanted = (rng.random(links) < 0.5) | (np.arange(links) == rng.integers(links))
        instance.min_rate = attained * rng.uniform(0.1, 0.9, links) * wanted
    return instance


def stack(instances):
    """Return the network and the objective of a batch."""
    fields = zip(*map(dataclasses.astuple, instances), strict=True)
    return Instance(*map(np.array, fields)).problem()
