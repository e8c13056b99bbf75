"""Algorithm 5 with its dual problem, against the default method, single points and closed forms."""

import re

import numpy as np
import pytest

import jaxwsr
from jaxwsr import GlobalEfficiency, MinRate, SumRate, solve
from jaxwsr.methods import Dinkelbach, Sit
from jaxwsr.models import RateRegion
from tests.kernels import applied, lowered, posed
from tests.methods.test_rate_region import BOXES, POINTS, exact, random_boxes
from tests.models.regions import general

pytestmark = pytest.mark.slow

DUALS = ["separable", "convex"]
OBJECTIVES = [SumRate([1, 2]), GlobalEfficiency(4, 1), MinRate([1, 2])]


def apart(gains, min_rate):
    """Two links that share a power of 1, and do not interfere."""
    limits = {"constraints": (np.eye(2), np.eye(2)), "budget": ([1, 1], 1)}
    return RateRegion(np.diag(gains), 0, 1, 1, min_rate=min_rate, **limits)


def test_it_fills_water_and_passes_over_an_isolated_point():
    """Each link has 3 bit at half the power, so the second instance has only that point."""
    model = apart([14.0, 14.0], [[0.5], [3], [3.1]])
    method = Sit(epsilon=0.01, dual="separable")
    found = solve(model, method=method, atol=0.1, precision="float32", max_boxes=10**5)
    assert found.status[0] in ("optimal", "essential_optimal")
    assert 6 - 0.12 <= found.value[0] <= 6 <= found.details["original_bound"][0]
    assert found.status[1] == "essential_infeasible"
    assert found.details["original_bound"][1] >= 6
    assert found.status[2] in ("infeasible", "essential_infeasible")


@pytest.mark.parametrize("dual", DUALS)
@pytest.mark.parametrize("objective", OBJECTIVES, ids=lambda objective: type(objective).__name__)
def test_it_agrees_with_the_default(objective, dual):
    model = general.regions(np.random.default_rng(0), 12, (-1, 1))
    options = {"precision": "float32", "max_boxes": 10**6}
    default = solve(model, objective, **options)
    found = solve(model, objective, method=Sit(dual=dual), atol=0.1, **options)
    assert [each.removeprefix("essential_") for each in found.status] == default.status.tolist()
    assert (found.value <= default.bound).all()
    assert (found.details["original_bound"] >= default.value).all()
    assert (found.bound >= default.value - 1e-3).all()


@pytest.mark.parametrize(
    ("dual", "name", "precision"),
    [
        ("separable", "efficiency", "float32"),
        ("convex", "efficiency", "float32"),
        ("convex", "minimum", "float64"),
    ],
)
def test_a_box_bounds_its_points_and_keeps_the_essential_ones(dual, name, precision):
    rng, dtype, fair, epsilon = (
        np.random.default_rng(0),
        np.dtype(precision),
        name == "minimum",
        0.05,
    )
    set_aside = 0
    for decades in (-1, 2), (-9, -6), (-6, 12):
        region = general.regions(rng, 40, decades)
        problem = posed(region, MinRate() if fair else GlobalEfficiency(2, 1))
        method = Sit(epsilon=epsilon, dual=dual)._kernels(problem)
        for n in range(40):
            data = method.load(np.array([n]), dtype)
            low, high = random_boxes(rng, data.instance.model.top, dtype)
            share = rng.uniform(-0.5, 1.5, (POINTS, BOXES, 3)).clip(0, 1).astype(np.longdouble)
            power = np.clip(low + share * (high - low), low, high) * problem.x_unit[n, -3:]
            member, least = rng.integers(3), region.min_rate[n].astype(np.longdouble)
            sides = general.polytope(region, n, power.reshape(-1, 3), member)
            tightened = [(row, np.maximum(side - epsilon, 0)) for row, side in sides]
            values = np.array([exact(each, (1, 1), least, fair) for each in (sides, tightened)])
            drawn = 1 + 2 * power.sum(-1) * (not fair)
            values = values.reshape(2, POINTS, BOXES) / drawn / problem.value_unit[n]
            best, essential = np.where(general.allowed(region, n, power), values, -np.inf).max(1)

            threshold = np.where(rng.random(BOXES) < 0.5, best, essential)
            threshold = np.where(threshold > 0, threshold * (1 - 1e-6), -np.inf).astype(dtype)
            rows = np.hstack([low, high, np.tile([member, member + 1], (BOXES, 1))])
            found = applied(method.examine, data, np.zeros(BOXES, int), rows, threshold)
            assert (np.maximum(found.bound, found.set_aside) >= best)[best > threshold].all()
            assert (found.bound >= essential)[essential > threshold].all()
            set_aside += (found.set_aside > threshold).sum()
    assert set_aside > 20


def test_powers_that_disturb_nobody_are_not_branched_on():
    model = RateRegion(np.diag([3.0, 7.0]), 0, 1, 1, constraints=(np.eye(2), np.eye(2)))
    found = solve(model, method=Sit(dual="separable"), max_boxes=100)
    assert found.value == pytest.approx(5)
    assert found.boxes <= 1


@pytest.mark.parametrize("inner", ["auto", Sit(dual="convex")], ids=str)
def test_dinkelbachs_method_takes_rate_regions(inner):
    model, objective = general.regions(np.random.default_rng(0), 12, (-1, 1)), OBJECTIVES[1]
    options = {"precision": "float32", "max_boxes": 10**6}
    default = solve(model, objective, **options)
    found = solve(model, objective, method=Dinkelbach(inner=inner), atol=0.05, **options)
    assert (found.status == default.status).all()
    assert (found.value <= default.bound).all()
    assert (found.bound >= default.value).all()


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="dual is 'best'; use one of"):
        Sit(dual="best")
    with pytest.raises(ValueError, match="dual is 'convex', which needs"):
        jaxwsr.maximize(lambda x, y: x[0], [0], [1], method=Sit(dual="convex"))
    with pytest.raises(ValueError, match=r"inner='mmp' does not apply .* \['auto', 'sit'\]"):
        solve(apart([1, 1], 0), OBJECTIVES[1], method=Dinkelbach(inner="mmp"))


@pytest.mark.parametrize("dual", DUALS)
def test_the_kernel_lowers_for_accelerators(dual):
    problem = posed(apart([1, 1], 0.1), OBJECTIVES[1])
    module = lowered(Sit(dual=dual)._kernels(problem), problem.x_unit.shape[1])
    assert not re.search(r"f64|custom_call|dot_general|stablehlo\.log\b|log_plus_one", module)
