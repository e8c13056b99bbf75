"""Random models and objectives, and answers to them that share no code with the solvers."""

import dataclasses
import os

import numpy as np

import jaxwsr
from jaxwsr.models import Aloha, Miso, Simo
from tests import oracle

# Each pair of model, objective and precision is compiled, so all of them run only on request.
THOROUGH = int(os.environ.get("JAXWSR_EXAMPLES", "25")) > 25
RATE_OBJECTIVES = ("SumRate", "MinRate", "ProportionalFair")
OBJECTIVES = (*RATE_OBJECTIVES, "GlobalEfficiency", "SumEfficiency", "MinEfficiency")


@dataclasses.dataclass
class Case:
    """One model. ``outcome`` maps points of a unit cube to rates and powers, ``[..., link]``."""

    kind: type
    arguments: dict
    cube: int
    outcome: object

    def feasible(self, rates, power, slack=0.0):
        given = self.arguments
        good = (rates >= given["min_rate"] * (1 - slack)).all(-1)
        if "budget" in given:
            shares, limits = given["budget"]
            good &= (power @ shares.T <= limits * (1 + slack)).all(-1)
            good &= ((power >= 0) & (power <= given["max_power"])).all(-1)
        return good

    def with_min_rates(self, rng, share):
        """Ask some links for part of what a random point gives them."""
        rates, _ = self.outcome(rng.uniform(0.2, 0.9, self.cube))
        wanted = rng.random(len(rates)) < 0.6
        self.arguments["min_rate"] = share * rng.uniform(0.3, 0.95, len(rates)) * rates * wanted
        return self


def network(rng, decades=(-1, 3)):
    drawn = oracle.draw(rng, "budgets", decades=decades)
    if rng.random() < 0.4:
        drawn.limits *= 100
    names = "gains", "noise", "max_power", "self_interference", "sinr_gap"
    arguments = {name: getattr(drawn, name) for name in names}

    def outcome(cube):
        power = drawn.onto_budgets(cube**3 * drawn.max_power)
        return drawn.rates(power), power

    return Case(jaxwsr.Network, arguments | {"budget": (drawn.shares, drawn.limits)}, 3, outcome)


def aloha(rng):
    link_rate, collides = (
        rng.uniform(0.3, 4, 3),
        (rng.random((3, 3)) < 0.7) & ~np.eye(3, dtype=bool),
    )

    def outcome(x):
        clear = [np.prod(1 - x[..., collides[k]], axis=-1) for k in range(3)]
        return link_rate * x * np.stack(clear, -1), x

    return Case(Aloha, {"link_rate": link_rate, "collides": collides}, 3, outcome)


def antenna_arguments(rng, links, decades):
    limit = rng.uniform(0.5, 2, links)
    return {
        "channels": rng.normal(size=(links, links, 2, 2)) @ [1, 1j],
        "noise": 10 ** -rng.uniform(*decades) * rng.uniform(1, 2, links),
        "max_power": limit,
        "budget": (np.ones((1, links)), limit.sum(keepdims=True) * rng.uniform(0.4, 1.2)),
        "sinr_gap": rng.uniform(1, 2, links),
    }


def powers(given, cube):
    power = cube**2 * given["max_power"]
    return power / np.maximum(1, power.sum(-1, keepdims=True) / given["budget"][1] * (1 + 1e-14))


def simo_rates(given, power):
    """With two antennas the inverse has a closed form, in which nothing cancels."""
    h, links, rates = given["channels"].astype(np.clongdouble), power.shape[-1], []

    def wedge(k, i, j):
        return abs(h[k, i, 0] * h[k, j, 1] - h[k, i, 1] * h[k, j, 0]) ** 2

    for k in range(links):
        p, others = power / given["noise"][k], [j for j in range(links) if j != k]
        size = (abs(h[k]) ** 2).sum(-1)
        above = size[k] + sum(p[..., j] * wedge(k, j, k) for j in others)
        below = 1 + sum(p[..., j] * size[j] for j in others)
        below += sum(
            p[..., i] * p[..., j] * wedge(k, i, j) for i in others for j in others if i < j
        )
        rates.append(np.log1p(p[..., k] * above / below / given["sinr_gap"][k]))
    return (np.stack(rates, -1) / np.log(np.longdouble(2))).astype(power.dtype)


def simo(rng, links=2, decades=(-1, 1.5)):
    given = antenna_arguments(rng, links, decades)
    return Case(Simo, given, links, lambda x: (simo_rates(given, p := powers(given, x)), p))


def miso_rates(given, power, beamformers):
    heard = abs(np.einsum("kjm,...jm->...kj", given["channels"].conj(), beamformers)) ** 2
    heard = heard * power[..., None, :]
    sinr = heard[..., [0, 1], [0, 1]] / (given["noise"] + heard[..., [0, 1], [1, 0]])
    return np.log1p(sinr / given["sinr_gap"]) / np.log(2)


def miso(rng, decades=(-1, 1.5)):
    """The cube covers every beamformer, and not only the family that the solver searches."""
    given = antenna_arguments(rng, 2, decades)

    def outcome(cube):
        power, tilt, phase = powers(given, cube[..., :2]), cube[..., 2:4] * np.pi, cube[..., 4:]
        beamformers = np.stack([np.cos(tilt), np.sin(tilt) * np.exp(2j * np.pi * phase)], -1)
        return miso_rates(given, power, beamformers), power

    return Case(Miso, given, 6, outcome)


MODELS = {"network": network, "aloha": aloha, "simo": simo, "miso": miso}


def draw_objective(rng, name, links):
    """Return the arguments of an objective."""
    weights = rng.uniform(0.2, 2, links) * (rng.random() < 0.7 or np.arange(links) > 0)
    if name in RATE_OBJECTIVES:
        return {"weights": weights}
    drawn = {"inefficiency": rng.uniform(0, 6, links), "static_power": rng.uniform(0.3, 2, links)}
    if name == "GlobalEfficiency":
        return drawn | {"static_power": drawn["static_power"][0]}
    return drawn | {"weights": weights}


def value(name, given, rates, power):
    if name == "GlobalEfficiency":
        return rates.sum(-1) / (power @ given["inefficiency"] + given["static_power"])
    if name.endswith("Efficiency"):
        rates = rates / (given["inefficiency"] * power + given["static_power"])
    counted = given["weights"] > 0
    weights, rates = given["weights"][counted], rates[..., counted]
    if name.startswith("Min"):
        return (weights * rates).min(-1)
    with np.errstate(divide="ignore"):
        return (np.log(rates) if name == "ProportionalFair" else rates) @ weights


def brute_force(rng, function, variables):
    """Sample a unit cube, and then ever closer to the best point. Return the best value."""
    best, radius = np.full(variables, 0.5), 0.7
    for count in [4000] + [200] * 40:
        moves = rng.uniform(-radius, radius, (count, variables))
        points = np.vstack([best, np.clip(best + moves, 0, 1)])
        values = function(points)
        best, radius = points[values.argmax()], radius * 0.75
    return values.max()


def stacked(kind, arguments):
    def stack(parts):
        return (
            tuple(map(np.array, zip(*parts, strict=True)))
            if isinstance(parts[0], tuple)
            else np.array(parts)
        )

    return kind(**{name: stack([each[name] for each in arguments]) for name in arguments[0]})


class Batch:
    """Random instances, of which every other has minimum rates."""

    def __init__(self, model, objective, count=8, seed=0, **settings):
        self.rng = rng = np.random.default_rng(seed)
        self.name = objective
        self.cases = [
            MODELS[model](rng, **settings).with_min_rates(rng, n % 2) for n in range(count)
        ]
        self.model = stacked(self.cases[0].kind, [case.arguments for case in self.cases])
        self.given = [draw_objective(rng, objective, self.model.links) for _ in self.cases]
        self.objective = stacked(getattr(jaxwsr, objective), self.given)
        self.best = np.array(
            [self._best(*pair) for pair in zip(self.cases, self.given, strict=True)]
        )

    def _best(self, case, given):
        def function(cube):
            found = case.outcome(cube)
            return np.where(case.feasible(*found), value(self.name, given, *found), -np.inf)

        return brute_force(self.rng, function, case.cube)

    def assert_true(self, solution):
        """The bounds hold, and each point is feasible and worth what the solution says."""
        assert (solution.bound >= self.best - 1e-13).all()
        for n in np.flatnonzero(solution.value > -np.inf):
            case, x = self.cases[n], solution.x[n]
            if case.kind is Aloha:
                rates, power = case.outcome(x)
            elif case.kind is Simo:
                rates, power = simo_rates(case.arguments, x), x
            elif case.kind is Miso:
                beamformers, power = solution.details["beamformers"][n], x[:2]
                np.testing.assert_allclose(np.linalg.norm(beamformers, axis=-1), 1)
                rates = miso_rates(case.arguments, power, beamformers)
            else:
                given = {name: v for name, v in case.arguments.items() if name != "budget"}
                rates, power = oracle.Instance(**given, weights=1, shares=0, limits=0).rates(x), x
            assert case.feasible(rates, power, 1e-12)
            np.testing.assert_allclose(solution.rates[n], rates, rtol=1e-10, atol=1e-14)
            expected = value(self.name, self.given[n], rates, power)
            np.testing.assert_allclose(solution.value[n], expected, rtol=1e-10, atol=1e-12)

    def assert_proven(self, solution, atol):
        self.assert_true(solution)
        assert (solution.status == "optimal").all()
        assert (solution.gap <= atol).all()
        assert np.isfinite(self.best).mean() > 0.8
