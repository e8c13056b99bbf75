"""The search knows no radio: it takes complex data, and variables that are no powers."""

import jax.numpy as jnp
import numpy as np

from jaxwsr._search.driver import Resources, Run
from jaxwsr._search.protocol import Candidate, FirstBoxes, Kernels, Split, Verdict
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.progress import Progress
from jaxwsr._tracking.results import Results


class Phase(Problem):
    """Choose the angle x in ``[-pi, pi]`` that makes ``abs(a + b exp(i x))`` largest."""

    def __init__(self, pairs):
        self.pairs, self.shape = pairs, pairs.shape[:1]
        self.x_unit, self.value_unit = np.full((len(pairs), 1), np.pi), np.ones(len(pairs))

    def fits(self, dtype):
        return np.ones(self.shape, bool)

    def outset(self, goal):
        x, value = self.confirm(np.arange(len(self.pairs)), 0 * self.x_unit)
        return x, value, np.full(self.shape, np.inf)

    def confirm(self, index, x):
        a, b = self.pairs[index].T
        return x, np.abs(a + b * np.exp(1j * x[:, 0]))

    def doubt(self, index, x, value):
        return 0 * value

    def describe(self, x):
        return {}


def first_box(pair, x):
    return FirstBoxes(jnp.array([-1.0, 1.0]))


def examine(pair, box, threshold):
    """The value changes by at most ``abs(b)`` for each radian."""
    (a, b), (low, high) = pair, box
    middle, zero = (low + high) / 2, 0 * low
    value = jnp.abs(a + b * jnp.exp(1j * np.pi * middle))
    bound = value + jnp.abs(b) * np.pi * (high - middle) + 1e-5
    return Verdict(box, bound, zero, Split(zero, zero + 1, middle), Candidate(middle[None], value))


class PhaseKernels(Kernels):
    def __init__(self, problem):
        self.pairs, self.width = problem.pairs, 2
        self.first_boxes, self.examine = first_box, examine

    def load(self, index, dtype):
        return self.pairs[index].astype(np.result_type(dtype, np.complex64))


def test_the_best_phase_is_found_and_proven():
    pairs = np.random.default_rng(0).normal(size=(300, 2, 2)) @ [1, 1j]
    problem, goal = Phase(pairs), Goal(1e-3, 0, np.inf, np.inf)
    results = Results(problem, goal)
    Run(goal, ["float32"], Resources(), Progress(False))(PhaseKernels(problem), results)
    assert (results.status() == "optimal").all()
    assert (results.bound >= np.abs(pairs).sum(1)).all()
    assert results.x.min() < -3
