"""Random instances, and answers to them that share no code with the solver."""

import dataclasses
import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import minimize

import jaxwsr
from jaxwsr._objectives import PricedRate

KINDS = ("plain", "budgets", "min_rates", "both")
# "all" has infinite gains, multicast, budgets and minimum rates. "priced" has a cost on power, and
# "all_priced" has everything, though minimum rates only half the time.
SPECIAL_KINDS = ("rivals", "multicast", "all", "priced", "all_priced")
# A cap on the SINRs, a floor under the powers, and both: with budgets, and with all that goes with
# them. "capped_all" has a cap in place of a floor beside its infinite gains.
BOUNDED_KINDS = ("capped", "floored", "bounded_budgets", "bounded_priced", "capped_all")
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
    listens_to: tuple | None = None
    cost: np.ndarray | None = None
    power_floor: np.ndarray | float = 0.0
    sinr_cap: np.ndarray | float = np.inf
    power_levels: tuple | None = None

    @property
    def links(self):
        return len(self.max_power)

    @property
    def wanted(self):
        """``[receiver, link]``: True where the receiver wants the link."""
        return np.eye(self.links, dtype=bool)[list(self.listens_to or range(self.links))]

    @property
    def rivals(self):
        blocks = self.wanted.T @ np.isinf(self.gains)
        return blocks | blocks.T

    def problem(self):
        network = jaxwsr.Network(
            self.gains,
            self.noise,
            self.max_power,
            budget=(self.shares, self.limits) if self.limits.size else None,
            min_rate=self.min_rate,
            self_interference=self.self_interference,
            sinr_gap=self.sinr_gap,
            listens_to=self.listens_to,
            power_levels=self.power_levels,
            power_floor=self.power_floor,
            sinr_cap=self.sinr_cap,
        )
        if self.cost is not None:
            return network, PricedRate(self.weights, self.cost)
        return network, jaxwsr.SumRate(self.weights)

    def sinr(self, power):
        """The SINR after the cap and the gap."""
        return np.minimum(self.worst(power), self.sinr_cap) / self.sinr_gap

    def worst(self, power):
        each = self.received(power)
        return np.stack([each[..., group].min(-1) for group in self.wanted.T], -1)

    def under_caps(self, power):
        """Lower the links that exceed their caps, as far as their floors allow."""
        for _ in range(3000 if np.isfinite(self.sinr_cap).any() else 0):
            factor = 1 / np.maximum(self.worst(power) / self.sinr_cap, 1)
            lower = np.maximum(power * factor, self.power_floor)
            if (lower >= power * (1 - 1e-17)).all():
                break
            power = lower
        return power

    def received(self, power):
        """Each receiver's SINR, before the gap."""
        infinite, own = np.isinf(self.gains), power @ self.wanted.T
        heard = power @ np.where(self.wanted | infinite, 0, self.gains).T
        disturbance = self.noise + self.self_interference * own + heard
        return self.gains[self.wanted] * own / disturbance * ~((power > 0) @ infinite.T)

    def rates(self, power):
        return np.log1p(self.sinr(power)) / np.log(np.asarray(2, power.dtype))

    def value(self, power):
        return self.rates(power) @ self.weights - (0 if self.cost is None else power @ self.cost)

    def clashes(self, power):
        """Whether two links transmit of which one blocks the other."""
        return ((power > 0) & ((power > 0) @ self.rivals)).any(-1)

    def feasible(self, power, rate_slack=0.0):
        return (
            ((power >= self.power_floor) & (power <= self.max_power)).all(-1)
            & (power @ self.shares.T <= self.limits).all(-1)
            & (self.rates(power) >= self.min_rate * (1 - rate_slack)).all(-1)
        )

    def onto_budgets(self, power):
        floor = self.power_floor * np.ones(self.links)
        extra, room = np.maximum(power - floor, 0), self.limits - self.shares @ floor
        load = (extra @ self.shares.T / room).max(-1, initial=0, keepdims=True)
        return np.minimum(floor + extra / np.maximum(1, load * (1 + 1e-14)), self.max_power)

    def grid(self):
        """Feasible powers, from a grid that is both linear and logarithmic."""
        levels = np.concatenate([np.linspace(0, 1, 11), np.geomspace(1e-7, 0.07, 12)])
        points = np.array(list(itertools.product(levels, repeat=self.links)))
        points = self.onto_budgets(points * self.max_power)
        return points[self.feasible(points)]

    def best_power(self):
        """The best of a grid and of SLSQP from its best points; None if the grid has none."""
        points = self.grid()
        if not len(points):
            return None
        # Among equals, prefer points at which no blocked link transmits.
        starts = points[np.lexsort([self.clashes(points), -self.value(points)])[:4]]
        found = np.array([*starts, *map(self.polish, np.unique(starts, axis=0))])
        found = found[self.feasible(found)]
        return self.under_caps(found[np.argmax(self.value(found))])

    def polish(self, start):
        if self.listens_to or self.rivals.any() or np.isfinite(self.sinr_cap).any():
            return self.polish_lifted(start)
        unit = self.max_power
        constraints = [
            lambda x: (self.rates(x * unit) - self.min_rate * (1 + 1e-9))[self.min_rate > 0],
            lambda x: 1 - self.shares @ (x * unit) / self.limits,
        ]
        path = _descent(
            lambda x: -self.value(x * unit),
            start / unit,
            bounds=[(least, 1) for least in self.power_floor / unit],
            constraints=[{"type": "ineq", "fun": f} for f in constraints if len(f(start / unit))],
        )
        return self.best_along(np.clip(path, 0, 1) * unit, start)

    def polish_lifted(self, start):
        """Make the rates variables too, so that a kink between two receivers is no obstacle."""
        start = np.maximum(start * (self.rates(start) > 0), self.power_floor)
        free = (start > 0) | ~self.rivals.any(1)
        unit, links = self.max_power * free, self.links
        cost = np.zeros(links) if self.cost is None else self.cost
        gap = self.wanted @ self.sinr_gap

        def slack(z):
            power, rates = z[:links] * unit, z[links:]
            spare = np.log2(1 + self.received(power) / gap) - self.wanted @ rates
            return np.r_[spare, 1 - self.shares @ power / self.limits]

        path = _descent(
            lambda z: cost @ (z[:links] * unit) - self.weights @ z[links:],
            np.r_[start / self.max_power, self.rates(start)],
            bounds=[
                *((least, 1) for least in self.power_floor / self.max_power),
                *zip(
                    self.min_rate * (1 + 1e-9),
                    np.log2(1 + self.sinr_cap / self.sinr_gap),
                    strict=True,
                ),
            ],
            constraints={"type": "ineq", "fun": slack},
        )
        return self.best_along(np.clip(path[:, :links], 0, 1) * unit, start)

    def best_along(self, path, start):
        """Once it has converged, SLSQP may jump far off. So its best step rivals its last."""
        path = self.onto_budgets(path)
        best = np.argmax(np.where(self.feasible(path, 1e-6), self.value(path), -np.inf))
        return max((self.tidy(power, start) for power in path[[-1, best]]), key=self.value)

    def tidy(self, power, start):
        """SLSQP may end just short of a minimum rate, or leave a trace of power on an idle link."""
        line = power + np.r_[0, np.geomspace(1e-13, 1, 53)][:, None] * (start - power)
        power = line[np.argmax(self.feasible(line))]
        for link in np.flatnonzero((power < 1e-4 * self.max_power) & (self.min_rate == 0)):
            without = np.maximum(power * (np.arange(len(power)) != link), self.power_floor)
            power = without if self.value(without) >= self.value(power) - 1e-14 else power
        return power


def _descent(function, start, **limits):
    """Return the points that SLSQP steps through."""
    path, options = [start], {"ftol": 1e-15, "maxiter": 300}
    end = minimize(function, start, method="SLSQP", callback=path.append, options=options, **limits)
    return np.array([*path, end.x])


def draw(rng, kind, *, links=3, decades=(-1, 3), spread=1.0):
    """Draw an instance with a feasible point, and an SNR within these powers of ten."""

    if kind in BOUNDED_KINDS:
        return _bounded(rng, kind, links=links, decades=decades, spread=spread)

    def around_one(*shape):
        return 10 ** rng.uniform(-spread, spread, shape)

    coupling = np.where(np.eye(links), 1, 10 ** rng.uniform(-2.5, 0.3))
    rows = 2 if kind in ("budgets", "both", "all", "all_priced") else 0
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
    if kind in ("multicast", "all", "all_priced"):
        # Links get a second receiver, but for the last. Some are near twins, which makes kinks.
        twin = around_one(links - 1, links) ** rng.choice([0.3, 1])
        instance.gains = np.vstack([instance.gains, instance.gains[:-1] * twin])
        instance.noise = np.r_[instance.noise, instance.noise[:-1] * around_one(links - 1) ** 0.3]
        instance.self_interference = np.r_[instance.self_interference, np.zeros(links - 1)]
        instance.listens_to = (*range(links), *range(links - 1))
    if kind in ("rivals", "all", "all_priced"):
        places = np.flatnonzero(~instance.wanted)
        instance.gains.flat[rng.choice(places, rng.integers(1, links + 1))] = np.inf
    if kind in ("priced", "all_priced"):
        instance.cost = around_one(links) / max_power * (rng.random(links) < 0.8)
    if kind in ("min_rates", "both", "all") or (kind == "all_priced" and rng.random() < 0.5):
        power = instance.onto_budgets(max_power * rng.uniform(0.1, 1, links))
        wanted = (rng.random(links) < 0.5) | (np.arange(links) == rng.integers(links))
        for link in np.argsort(~wanted):
            power[instance.rivals[link] & (power[link] > 0)] = 0
        attained = instance.rates(power)
        instance.min_rate = attained * rng.uniform(0.1, 0.9, links) * wanted
    return instance


def _bounded(rng, kind, **options):
    """Add caps and floors that often bind, and that a known feasible point keeps."""
    others = {"bounded_budgets": "both", "bounded_priced": "priced", "capped_all": "all"}
    instance = draw(rng, others.get(kind, "plain"), **options)
    links, least = instance.links, instance.sinr_gap * np.expm1(instance.min_rate * np.log(2))
    if kind != "floored":
        alone = instance.worst(np.diag(instance.max_power)).diagonal()
        cap = np.maximum(alone * 10 ** rng.uniform(-2.5, 0, links), 1.2 * least)
        instance.sinr_cap = np.where(rng.random(links) < 0.8, cap, np.inf)
        instance.sinr_cap[0] = cap[0]
    if not kind.startswith("capped"):
        floor = instance.onto_budgets(instance.max_power) * 10 ** rng.uniform(-3, -0.5, links)
        instance.power_floor = floor * ((rng.random(links) < 0.7) | (np.arange(links) == 0))
        while not len(instance.grid()):
            instance.min_rate, instance.power_floor = (
                instance.min_rate / 2,
                instance.power_floor / 2,
            )
    return instance


def stack(instances):
    """Return the network and the objective of a batch."""
    shared = {name: getattr(instances[0], name) for name in ("listens_to", "power_levels")}
    fields = {
        name: np.array([np.atleast_1d(getattr(each, name)) for each in instances])
        for name, value in vars(instances[0]).items()
        if name not in shared and value is not None
    }
    return Instance(**fields, **shared).problem()
