"""The kernel on single boxes, against exact optima at points inside them."""

import itertools
import os
import re

import numpy as np
import pytest
import scipy.optimize

import jaxwsr
from jaxwsr.methods._linear.duality import Linear, solve_linear
from jaxwsr.methods._rate_region.method import RegionKernels
from tests.kernels import applied, compiled, lowered, posed
from tests.models.regions import general

INSTANCES = 4 * int(os.environ.get("JAXWSR_EXAMPLES", "25"))
BOXES, POINTS = 16, 24


def exact(polytope, weights, least, fair):
    """Return the optimum over two rates in extended precision. It is where two lines cross."""
    zero = 0 * polytope[0][1]
    lines = [*polytope, ((0, 1), zero + least[1]), ((weights[0], -weights[1]), zero)]
    firsts = [zero, zero + np.inf]
    for ((a, b), f), ((c, d), g) in itertools.combinations(lines, 2):
        if determinant := np.longdouble(a) * d - np.longdouble(b) * c:
            firsts.append((f * d - g * b) / determinant)
    most = np.min([(f - b * least[1]) / a for (a, b), f in polytope if a], 0)
    first = np.clip(firsts, least[0], most)
    second = np.min([(f - a * first) / b for (a, b), f in polytope if b], 0)
    worth = (np.minimum if fair else np.add)(weights[0] * first, weights[1] * second).max(0)
    feasible = np.all([f >= a * least[0] + b * least[1] for (a, b), f in polytope], 0)
    return np.where(feasible, worth, -np.inf)


def random_boxes(rng, top, dtype):
    """Return corners ``[box, power]``, from the whole range down to single points."""
    low = rng.random((BOXES, 3)) ** rng.choice([1, 4, 20], (BOXES, 1)) * (
        rng.random((BOXES, 3)) < 0.8
    )
    width = rng.random((BOXES, 3)) * rng.choice([0, 1e-14, 1e-6, 1e-3, 0.1, 1], (BOXES, 1))
    return (low * top).astype(dtype), (np.minimum(low + width, 1) * top).astype(dtype)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "precision"),
    [*itertools.product(["sum", "efficiency"], ["float32", "float64"]), ("minimum", "float32")],
)
@pytest.mark.parametrize("decades", [(-1, 2), (-9, -6), (-6, 12)])
def test_a_box_keeps_and_bounds_its_points(name, precision, decades):
    rng, dtype = np.random.default_rng(0), np.dtype(precision)
    region = general.regions(rng, INSTANCES, decades)
    weights, cost = 10 ** rng.uniform(-1, 1, (2, INSTANCES, 2))
    objective = {
        "sum": jaxwsr.SumRate(weights),
        "minimum": jaxwsr.MinRate(weights),
        "efficiency": jaxwsr.GlobalEfficiency(cost, 1),
    }[name]
    weights, cost = (weights**0, cost) if name == "efficiency" else (weights, 0 * cost)
    problem = posed(region, objective)
    method = RegionKernels(problem)
    checked = tight = 0
    for n in range(INSTANCES):
        data, unit = method.load(np.array([n]), dtype), problem.x_unit[n, -3:]
        low, high = random_boxes(rng, data.model.top, dtype)
        share = np.clip(rng.uniform(-0.5, 1.5, (POINTS, BOXES, 3)), 0, 1).astype(np.longdouble)
        x = np.clip(low + share * (high - low), low, high)
        power, member = x * unit, rng.integers(3)
        least = region.min_rate[n].astype(np.longdouble)
        value = exact(
            general.polytope(region, n, power.reshape(-1, 3), member),
            weights[n],
            least,
            name == "minimum",
        )
        value = value.reshape(POINTS, BOXES) / (1 + general.link_power(power) @ cost[n])
        value = np.where(general.allowed(region, n, power), value, -np.inf) / problem.value_unit[n]

        threshold = (value.max(0) * rng.choice([-1, 0.9, 0.999, 1 - 1e-7], BOXES)).astype(dtype)
        threshold[np.isinf(threshold)] = -np.inf
        alone = rng.random(BOXES) < 0.8
        members = np.where(alone[:, None], [member, member + 1], [0, 3])
        rows = np.hstack([low, high, members])
        found = applied(method.examine, data, np.zeros(BOXES, int), rows, threshold)

        matters = value > threshold
        inside = ((found.box[:, :3] <= x) & (x <= found.box[:, 3:6])).all(2)
        assert (inside & (value <= found.bound))[matters].all()
        point = alone & (low == high).all(1) & matters[0] & (threshold > 0)
        checked += point.sum()
        tight += (found.bound - value[0].clip(0) <= 2.5 * found.rounding)[point].sum()
    assert checked > INSTANCES / 10
    assert name == "efficiency" or tight >= 0.95 * checked


def test_linear_programs_agree_with_scipy():
    """Whole numbers make most of them degenerate."""
    rng = np.random.default_rng(0)
    sizes = (5, 64), (6, 5, 64), (6, 64)
    gain, matrix, limit = (rng.integers(-1, 3, size).astype(np.float32) for size in sizes)
    solved = compiled(solve_linear)(Linear(gain, matrix, limit + 1))
    for n, (bound, z) in enumerate(
        zip(np.asarray(solved.bound), np.asarray(solved.z).T, strict=True)
    ):
        best = -scipy.optimize.linprog(
            -gain[:, n], matrix[..., n], limit[:, n] + 1, bounds=(0, 1)
        ).fun
        assert best <= bound <= best + 1e-3
        assert gain[:, n] @ z == pytest.approx(best, abs=1e-4)
        assert (matrix[..., n] @ z <= limit[:, n] + 1 + 1e-5).all()


@pytest.mark.parametrize("objective", [jaxwsr.GlobalEfficiency(1, 1), jaxwsr.MinRate()])
def test_the_kernel_lowers_for_accelerators(objective):
    problem = posed(general.regions(np.random.default_rng(0), 4), objective)
    text = lowered(RegionKernels(problem), problem.x_unit.shape[1])
    assert not re.search(r"f64|custom_call|dot_general|stablehlo\.log\b|log_plus_one", text)
