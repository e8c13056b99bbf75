"""Each bound alone, in both precisions, against points inside its box."""

import dataclasses
import re
from functools import cache
from unittest import mock

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.methods._mixed.filling import FilledProgram
from jaxwsr.methods._mixed.method import MixedKernels, Mmp
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.methods._mixed.slopes import SlopedProgram
from jaxwsr.methods._polyblock.program import CutAtProjection
from jaxwsr.methods._prices import efficiency
from jaxwsr.methods._prices.box import Box
from jaxwsr.methods._prices.efficiency import Drained
from jaxwsr.models._network.rate_bounds import difference_rates
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from tests import oracle
from tests.kernels import compiled, lowered, posed
from tests.methods.prices.boxes import COUNT, Scene, scattered
from tests.models import cases

PRECISIONS = ("float32", "float64")
# Model, objective and program. Together they use every rate kernel and every formula.
PROGRAMS = [
    ("network", "SumEfficiency", SlopedProgram),
    ("network", "GlobalEfficiency", "difference"),
    ("aloha", "ProportionalFair", RateProgram),
    ("simo", "GlobalEfficiency", FilledProgram),
    ("miso", "MinEfficiency", FilledProgram),
    ("miso", "SumEfficiency", FilledProgram),
]
WIDE = {"network": {"decades": (-4, 9)}, "miso": {"decades": (-4, 9)}, "aloha": {}}
WIDE["simo"] = {"decades": (-4, 9), "links": 3}


def pose(rng, model, name, kind):
    case = cases.MODELS[model](rng, **WIDE[model]).with_min_rates(rng, 1)
    case.arguments["min_rate"] += 1e-9
    given = cases.draw_objective(rng, name, len(case.arguments["min_rate"]))
    problem = posed(case.kind(**case.arguments), getattr(jaxwsr, name)(**given))
    if kind == "difference":
        return case, given, problem, RateProgram(difference_rates, type(problem.objective))
    return case, given, problem, kind(problem.system.rates_over, type(problem.objective))


@cache
def compiled_reach(program):
    return compiled(program.reach)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(("model", "name", "kind"), PROGRAMS)
def test_no_point_beats_its_box(model, name, kind, dtype):
    rng, index = np.random.default_rng(0), np.zeros(COUNT, int)
    for _ in range(25):
        case, given, problem, program = pose(rng, model, name, kind)
        shape = COUNT, problem.x_unit.shape[1]
        x = np.where(rng.random(shape) < 0.6, rng.random(shape), 10 ** rng.uniform(-8, 0, shape))
        x = np.where(rng.random(shape) < 0.1, rng.integers(0, 2, shape), x).astype(dtype)
        size = 10 ** rng.uniform(-8, 0.5, (COUNT, 1)) * (rng.random((COUNT, 1)) < 0.8)
        below, above = size * rng.random((2, *shape)) * (rng.random((2, *shape)) < 0.7)
        low, high = (np.clip(x * f, 0, 1).astype(dtype) for f in (1 - below, 1 + above))
        data = jax.tree.map(lambda a: np.moveaxis(a, 0, -1), problem.load(index, np.dtype(dtype)))
        with enable_float64(dtype == "float64"):
            reach = jax.tree.map(np.asarray, compiled_reach(program)(data, low.T, high.T))

        point = x * problem.x_unit
        power, rates = point[:, : problem.links], problem.system.describe(index, point)["rates"]
        if model == "simo":
            rates = cases.simo_rates(case.arguments, power)
        value = cases.value(name, given, rates, power) / problem.value_unit
        assert (reach.bound >= value).all()
        assert not (reach.excluded & case.feasible(rates, power)).any()
        exact = (size[:, 0] == 0) & (value > -30)
        assert np.median(np.abs(reach.estimate - value)[exact] / (1 + np.abs(value[exact]))) < 1e-4


@dataclasses.dataclass
class Efficient(oracle.Instance):
    """An instance whose value is an efficiency."""

    inefficiency: np.ndarray | None = None

    def value(self, power):
        return super().value(power) / (1 + power @ self.inefficiency)


def efficient_scene(rng, dtype, optimum):
    drawn = oracle.draw(rng, "both", decades=(-1, 2) if optimum else (-3, 7))
    drawn.limits *= rng.choice([1, 100])
    drawn.min_rate *= rng.choice([1e-3, 1])
    instance = Efficient(**vars(drawn), inefficiency=10 ** rng.uniform(-1.5, 1, 3))
    power = instance.best_power() if optimum else scattered(rng, instance)
    scene = Scene(rng, instance, power, dtype, blur=2e-3 if optimum else 0.0)
    unit = posed(*instance.problem()).x_unit[0]
    cost = np.repeat((instance.inefficiency * unit)[:, None], COUNT, 1).astype(dtype)
    return scene, cost


def bounded(network, box, drain, threshold):
    with mock.patch.object(efficiency, "shrink", lambda drain, priced, box: box):
        verdict = efficiency.examine(Drained(network, drain), box.pack(), threshold)
    return verdict.bound, Box.unpack(verdict.box, 3)


def shrunk(network, box, drain, price):
    return efficiency.shrink(drain, Drained(network, drain).priced(price), box)


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_the_efficiency_bound_keeps_every_point_that_beats_the_price(dtype):
    rng, cut = np.random.default_rng(0), []
    for _ in range(25):
        scene, drain = efficient_scene(rng, dtype, optimum=False)
        bound, box = scene.run(bounded, drain, np.maximum(scene.threshold(rng), 0))
        assert not (bound < scene.value).any()
        assert scene.keeps(box).all()
        cut.append(scene.shrunk(box))
    assert np.mean(cut) > 0.5


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_contraction_under_a_lower_price_keeps_the_optimum(dtype):
    rng = np.random.default_rng(0)
    for _ in range(15):
        scene, drain = efficient_scene(rng, dtype, optimum=True)
        price = scene.value * (1 - rng.random(COUNT) ** 4)
        assert scene.keeps(scene.run(shrunk, drain, price.astype(dtype))).all()


def method_for(name):
    if name in ("own", "polyblock"):
        program = Program(
            lambda x, y: jax.numpy.log1p(x).sum(), lambda x, y: x @ x - 1, 0, [1, 1], None
        )
        problem = ProgramProblem(program)
        method = Mmp(reduce=True)._kernels(problem)
        if name == "polyblock":
            method.examine = CutAtProjection(problem.program)
        return method, 2
    rng = np.random.default_rng(0)
    if name == "efficiency":
        return efficiency.EfficiencyKernels(
            pose(rng, "network", "GlobalEfficiency", RateProgram)[2]
        ), 3
    _, _, problem, program = pose(rng, *name)
    return MixedKernels(problem, program), problem.x_unit.shape[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PROGRAMS[:5], "efficiency", "own", "polyblock"], ids=str)
def test_kernels_lower_for_accelerators(name):
    method, variables = method_for(name)
    for kernel in "examine", "improve":
        module = lowered(method, variables, kernel)
        assert not re.search("f64|custom_call", module)
        if name in ("own", "polyblock"):
            assert all("HIGHEST" in line for line in re.findall(".*dot_general.*", module))
        else:
            assert not re.search(r"dot_general|stablehlo\.log\b|log_plus_one", module)
