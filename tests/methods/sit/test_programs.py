"""Successive incumbent transcending on a user's program, against closed forms."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

from jaxwsr import files, maximize
from jaxwsr.methods import Sit
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from tests.kernels import lowered

pytestmark = pytest.mark.slow


def first_power(x, y, given):
    return -y[0]


def limits(x, y, given):
    """The thesis's Example 3.13, with ``L = log(leakage)``. The offset only adds rounding."""
    leakage, offset = given
    throughput = jnp.log(1 + 10 * y[0] + 10 * y[1])
    leaked = jnp.log(1 + x[0] / 2) + jnp.log(1 + x[1])
    return jnp.stack([np.log(61) - throughput, (leaked + offset) - (jnp.log(leakage) + offset)])


def example(leakage, upper=(5, 5), offset=0.0, **options):
    options = {"method": "sit", "atol": 1e-6, "max_boxes": 10**6} | options
    given = leakage, offset
    return maximize(first_power, 0, upper, constraints=limits, parameters=given, **options)


def crossings(leakage, epsilon=0.0):
    """Return the first powers at which both constraints hold with just epsilon to spare."""
    total, product = (61 * np.exp(epsilon) - 1) / 10, leakage * np.exp(-epsilon)
    return np.sort(np.roots([1, 1 - total, 2 * product - 2 - 2 * total]))


def assert_strictly_feasible(solution, leakage):
    first, second = solution.x.T
    assert np.all(first + second > 6)
    assert np.all((1 + first / 2) * (1 + second) < leakage)
    assert np.all(solution.value == -first)


def test_example_3_13_gives_the_published_point():
    solution = example(8.99, method=Sit(epsilon=1e-8))
    np.testing.assert_allclose(solution.x, [4.00665, 1.99335], atol=5e-6)
    assert_strictly_feasible(solution, 8.99)
    assert solution.details["original_bound"] >= -crossings(8.99)[1] >= solution.value


@pytest.mark.parametrize("epsilon", [1e-2, 1e-3, 1e-4, 1e-5])
def test_no_epsilon_leads_to_the_nearly_feasible_point(epsilon):
    solution = example(8.99, method=Sit(epsilon=epsilon))
    assert solution.status == "essential_optimal"
    assert_strictly_feasible(solution, 8.99)
    assert -crossings(8.99, epsilon)[1] <= solution.bound <= solution.value + 1e-6
    assert solution.details["original_bound"] >= -crossings(8.99)[1]


# With 8 as its limit, halving the first power lands on the isolated point exactly.
@pytest.mark.parametrize("upper", [(5, 5), (8, 5)])
def test_example_3_14_passes_over_the_isolated_optimum_and_says_so(upper):
    solution = example(9.0, upper)
    assert solution.status == "essential_optimal"
    np.testing.assert_allclose(solution.x, [4, 2], atol=2e-4)
    assert_strictly_feasible(solution, 9.0)
    assert solution.bound < -3.99
    assert solution.details["original_bound"] >= -1
    assert "with epsilon to spare" in repr(solution)


def test_each_status_means_what_it_says_and_survives_a_file(tmp_path):
    # In turn: room to spare; the isolated point and more; that point alone; nothing.
    leakage, upper = [20.0, 9.0, 9.0, 4.1], [[5, 7], [5, 5], [2, 5], [5, 5]]
    solution = example(leakage, upper, atol=1e-3)
    assert list(solution.status) == [
        "optimal",
        "essential_optimal",
        "essential_infeasible",
        "infeasible",
    ]
    original = solution.details["original_bound"]
    assert (original >= [0, -1, -1, -np.inf]).all()
    assert (solution.bound[[0, 3]] == original[[0, 3]]).all()
    assert (solution.bound[2:] == -np.inf).all()
    assert np.isnan(solution.x[2:]).all()
    for suffix in ".npz", ".mat", ".h5", ".csv":
        path = (tmp_path / "result").with_suffix(suffix)
        files.save_solution(path, solution)
        assert list(files.load_solution(path).status) == list(solution.status)


@pytest.mark.parametrize("history", [True, "stepwise"])
def test_every_early_stop_and_step_bounds_the_isolated_point(history):
    options = {"method": Sit(epsilon=1e-2), "atol": 1e-9, "history": history}
    whole = example(9.0, **options)
    assert (whole.history.bound[:-1] >= -1).all()
    assert whole.history.bound[-1] == whole.bound
    for share in 0, 0.1, 0.5, 0.9:
        stopped = example(9.0, max_boxes=int(share * whole.boxes), **options)
        assert stopped.status == "box_limit"
        assert stopped.bound >= -1
    assert stopped.bound < -0.5
    stopped = example(9.0, time_limit=0, **options)
    assert stopped.status == "time_limit"
    assert stopped.bound >= -1


def test_an_epsilon_below_the_rounding_ends_with_a_true_bound():
    solution = example(9.0, offset=1e12, atol=1e-3)
    assert solution.status == "precision_limit"
    assert solution.bound >= -1
    assert_strictly_feasible(solution, 9.0)
    solution = example(9.0, offset=1e12, atol=1e-3, method=Sit(epsilon=0.02))
    assert solution.status == "essential_optimal"
    assert solution.bound >= -crossings(9.0, 0.02)[1]


@pytest.mark.parametrize("epsilon", [0, -1e-3, np.inf, np.nan, "small", [1e-3]])
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises((TypeError, ValueError), match="epsilon"):
        Sit(epsilon=epsilon)


def test_the_kernel_lowers_for_accelerators():
    problem = ProgramProblem(Program(lambda x, y: x.sum(), lambda x, y: x @ x - 1, 0, [1, 1], None))
    method = Sit(epsilon=1e-3)._kernels(problem)
    module = lowered(method, 2)
    assert not re.search("f64|custom_call", module)
    assert all("HIGHEST" in line for line in re.findall(".*dot_general.*", module))
