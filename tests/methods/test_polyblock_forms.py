"""Polyblocks in rates, in powers, over rate regions and for differences of rising functions."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwsr import MinRate, Network, SumRate, maximize, solve
from jaxwsr._core.tracing import Traced
from jaxwsr.methods import Polyblock
from jaxwsr.methods._polyblock.differences import DifferenceKernels
from jaxwsr.methods._polyblock.program import projection
from jaxwsr.models import JointDecoding
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from jaxwsr.models._program.separable import is_separable
from tests import oracle
from tests.kernels import lowered
from tests.methods.sinr.test_agreement import RANGES, check
from tests.models.regions import general

slow = functools.partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("space", "precision"),
    [
        ("power", "float32"),
        slow("power", "float64"),
        slow("rate", "float32"),
        slow("rate", "float64"),
    ],
)
def test_a_networks_bounds_hold_every_point_of_a_grid(space, precision):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "both", links=2, decades=d, spread=s) for d, s in RANGES * 6]
    best = np.array([each.value(each.grid()).max(initial=-np.inf) for each in instances])
    options = {"method": Polyblock(space=space), "precision": precision}
    for boxes in 1, 20, 2000:
        assert (
            solve(*oracle.stack(instances), atol=0, max_boxes=boxes, **options).bound >= best
        ).all()
    found = solve(*oracle.stack(instances[::3]), atol=0.2, max_boxes=10**6, **options)
    assert (found.status == "optimal").all()


@pytest.mark.slow
@pytest.mark.parametrize("space", ["rate", "power"])
def test_a_network_agrees_with_the_default(space):
    rng = np.random.default_rng(1)
    instances = [oracle.draw(rng, "both", links=2, decades=(-1, 1.5)) for _ in range(20)]
    problem = oracle.stack(instances)
    found = solve(*problem, method=Polyblock(space=space), atol=0.03, max_boxes=10**6)
    assert (found.status == "optimal").all()
    check(instances, found, solve(*problem, atol=1e-6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "precision"), [(SumRate([1, 2]), "float32"), (MinRate([1, 2]), "float64")]
)
def test_primal_decomposition_agrees_with_the_default(objective, precision):
    model = general.regions(np.random.default_rng(0), 12, (-1, 0.3))
    default, options = solve(model, objective), {"method": "polyblock", "precision": precision}
    for limits in {"atol": 0, "max_boxes": 50}, {"atol": 0.3, "max_boxes": 10**6}:
        found = solve(model, objective, **options, **limits)
        assert (found.bound >= default.value).all()
        assert (found.value <= default.bound).all()
    assert (found.status == default.status).all()


def test_a_cut_clears_the_boundary_by_more_than_rounding():
    vertex = np.random.default_rng(0).uniform(0.6, 1, (2, 1000)).astype(np.float32)
    inside, outside = (x.sum(0) for x in projection(lambda low, _: low.sum(0) > 1, vertex))
    np.testing.assert_allclose(inside, 1, atol=1e-6)
    assert ((outside > 1 + 1e-5) & (outside < 1.01)).all()


def bump(x, y, a):
    return a * jnp.log1p(3 * x[0]) + jnp.sqrt(1 + x[1]) - 2 * y[0] - y[1] ** 2


def wedge(x, y, a):
    """Two constraints with both parts, and one that only rises."""
    return jnp.stack([x[0] ** 2 - y[1] - 0.1, x[1] - 2 * jnp.sqrt(y[0]) + a / 4, x[0] + x[1] - 1.2])


@pytest.mark.slow
@pytest.mark.parametrize(("constraints", "precision"), [([], "float64"), ([wedge], "float32")])
def test_differences_agree_with_a_grid(constraints, precision):
    a = np.array([0.5, 1.5, 3.0, 9.0])
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, 401)] * 2)).reshape(2, -1, 1) + 0 * a
    allowed = np.all([np.all(np.asarray(g(x, x, a)) <= -1e-6, axis=0) for g in constraints], axis=0)
    best = np.where(allowed, np.asarray(bump(x, x, a)), -np.inf).max(0) - 1e-5
    options = {"constraints": constraints, "parameters": a, "precision": precision}
    for limits in {"atol": 0, "max_boxes": 30}, {"atol": 0.15, "max_boxes": 10**6}:
        found = maximize(bump, 0, [1, 1], method="polyblock", **options, **limits)
        assert (found.bound >= best).all()
    assert found.status.tolist() == np.where(best > -np.inf, "optimal", "infeasible").tolist()
    assert found.x.shape == (4, 2)
    assert (found.value <= maximize(bump, 0, [1, 1], **options, atol=0.05).bound).all()


@pytest.mark.parametrize(
    ("function", "separable"),
    [
        (lambda x, y, a: jnp.log1p(x).sum() - a * jnp.exp(y[0] * y[1]), True),
        (lambda x, y, a: (jnp.sqrt(x) - y) @ jnp.array([a, 2]) / 3, True),
        (lambda x, y, a: jnp.stack([x[0] - y[1], -y[0]])[::-1].mean(), True),
        (lambda x, y, a: jnp.where(a > 0, x[0] - y[0], x[1]), True),
        (lambda x, y, a: jnp.where(x[0] > 0, x[0] - y[0], x[1]), False),
        (lambda x, y, a: x[0] * y[0], False),
        (lambda x, y, a: (x[0] - y[0]) * x[1], False),
        (lambda x, y, a: a / (x[0] - y[0]), False),
        (lambda x, y, a: (x - y).min(), False),
        (lambda x, y, a: jnp.exp(x[0] - y[0]) + x[1], False),
        (lambda x, y, a: (x[0] - y[0]).astype(int) * 1.0, False),
        (lambda x, y, a: (x[0] - y[0]).astype("float32").astype(float), False),
    ],
)
def test_only_sums_count_as_separable(function, separable):
    x, a = (jax.ShapeDtypeStruct(shape, np.float64) for shape in ((2,), ()))
    assert is_separable(Traced(function, x, x, a)) == separable


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="space is 'best'; use one of"):
        Polyblock(space="best")
    for problem in (Network(np.eye(2), 1, 1), MinRate()), (JointDecoding(np.eye(2), 1, 1),):
        with pytest.raises(ValueError, match="space is 'power', but only SumRate on a Network"):
            solve(*problem, method=Polyblock(space="power"))


@pytest.mark.slow
def test_an_infinite_part_is_refused():
    with pytest.raises(ValueError, match=r"objective\(x=\[0.5\], y=\[1.0\]\) is infinite, so"):
        maximize(lambda x, y: 3 * x[0] + jnp.log(1 - y[0]), [0], [1], method="polyblock")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rate", "power", "region", "differences"])
def test_the_kernels_lower_for_accelerators(name):
    if name == "differences":
        problem = ProgramProblem(Program(bump, [wedge], 0, [1, 1], [1.0]))
        kernels = DifferenceKernels(problem, np.array([True, True, True, False]))
    else:
        method = Polyblock(space=None if name == "region" else name)
        kind = JointDecoding if name == "region" else Network
        problem = method._pose(kind(np.eye(2), 1, 1, total_power=1, min_rate=0.1), SumRate())
        kernels = method._kernels(problem)
    assert not re.search("f64|custom_call", lowered(kernels, problem.x_unit.shape[1]))
