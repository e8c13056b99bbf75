"""Power levels, floors and SINR caps, in all that takes a network."""

import dataclasses
import itertools
import pickle

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

import jaxwsr
from jaxwsr import Network, SumRate, heuristics, solve
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._solve import choice
from jaxwsr.learn import optimal_value
from tests import oracle

GAINS = np.array([[10.0, 0.1], [0.8, 1.0]])
EACH = {"power_levels": [0, 1], "power_floor": 0.1, "sinr_cap": 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power_levels": []}, "power_levels has shape .* on/off"),
        ({"power_levels": 1}, "power_levels has shape"),
        ({"power_levels": [[0, 1]]}, "one list for all links"),
        ({"power_levels": [0, 2]}, r"power_levels\[1\] is 2; .* from 0 to 1"),
        ({"power_levels": [-3, 0]}, r"power_levels\[0\] is -3"),
        ({"power_levels": [1e-30, 1]}, "use 0, or at least"),
        ({"power_levels": [0, np.nan]}, "power_levels"),
        ({"power_levels": [0, 1], "max_power": np.inf, "total_power": 1}, "make it finite"),
        ({"power_floor": [0, 2]}, r"power_floor\[1\] is 2; .* max_power: lower the floor"),
        ({"power_floor": 0.6, "power_levels": [0, 0.5]}, "highest of the power_levels"),
        ({"power_floor": -30}, "power_floor is -30"),
        ({"power_floor": [0, 0, 0]}, "power_floor has shape"),
        ({"sinr_cap": 0}, "sinr_cap is 0; .* use inf"),
    ],
)
def test_bad_input_names_the_argument_and_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        Network(**{"gains": GAINS, "noise": 1, "max_power": 1} | arguments)


def test_a_cap_applies_before_the_gap():
    network = Network(np.eye(2) * [100, 4], 1, 1, sinr_cap=6, sinr_gap=2)
    np.testing.assert_allclose(jaxwsr.rates(network, [1, 1]), [2, np.log2(3)])
    slope = jax.grad(lambda n, p: jaxwsr.rates(n, p).sum(), (0, 1))(network, np.ones(2))
    assert slope[1][0] == 0 < slope[1][1]
    assert slope[0].sinr_cap == pytest.approx(1 / 8 / np.log(2))


def test_they_survive_pickles_trees_and_joined_channels():
    network = Network([GAINS, GAINS], 1, 1, **EACH | {"power_levels": [1, 0, 1]})
    copies = pickle.loads(pickle.dumps(network)), jax.jit(lambda n: n)(network)
    for copy in *copies, network.join_channels(), dataclasses.replace(network, noise=2):
        assert copy.power_levels == (0, 1)
        np.testing.assert_allclose([copy.power_floor.max(), copy.sinr_cap.min()], [0.1, 3])


def test_a_network_that_went_through_jit_has_no_restriction():
    network = jax.jit(lambda n: n)(Network(GAINS, 1, 1))
    assert solve(network, method="spectral", time_limit=0).bound > 0


@pytest.mark.parametrize("name", EACH)
def test_a_method_honours_each_or_refuses_it_by_name(name):
    network = Network(GAINS, 1, 1, **{name: EACH[name]})
    for kind in choice.METHODS:
        if kind._name != "auto" and name not in kind._honours:
            with pytest.raises(ValueError, match=f"{kind._name}' does not .* cannot honour {name}"):
                solve(network, method=kind._name)


@pytest.mark.parametrize("name", EACH)
def test_perron_weights_refuse_each_by_name(name):
    with pytest.raises(ValueError, match=f"cannot honour {name}"):
        jaxwsr.methods.perron_weights(Network(GAINS, 1, 1, **{name: EACH[name]}))


def test_time_sharing_refuses_floors_that_it_cannot_keep():
    network = Network(GAINS, 1, 1, power_floor=0.4, total_power=0.5)
    with pytest.raises(ValueError, match="overdraw a budget"):
        jaxwsr.time_share(network, SumRate())
    with pytest.raises(ValueError, match="average_power needs links that can be silent"):
        jaxwsr.time_share(network, SumRate(), average_power=0.5)


@pytest.mark.slow
def test_time_sharing_mixes_only_allowed_powers():
    network = Network([[3.0, 9.0], [9.0, 15.0]], 1, 1, power_levels=[0, 1], sinr_cap=7)
    schedule = jaxwsr.time_share(network, jaxwsr.MinRate(), average_power=[0.3, 1])
    assert np.isin(schedule.power, [0, 1]).all()
    assert schedule.value == pytest.approx(0.6, abs=1e-3)


def test_floors_that_overdraw_a_budget_are_infeasible():
    network = Network(GAINS, 1, 1, power_floor=[0.1, 0.2], total_power=[0.3, 0.29])
    solution = solve(network, time_limit=0)
    assert solution.power[0].tolist() == [0.1, 0.2]
    assert solution.status[1] == "infeasible"
    with pytest.raises(ValueError, match=r"power_floor .* overdraws a budget"):
        heuristics.wmmse(network)


def test_a_minimum_rate_beyond_the_cap_is_infeasible():
    solution = solve(
        Network(GAINS, 1, 1, sinr_cap=3, min_rate=[[2.01, 0], [1.99, 0]]), time_limit=0
    )
    assert solution.status[0] == "infeasible"
    assert solution.rates[1, 0] >= 1.99


def test_least_powers_above_a_floor_agree_with_a_linear_program():
    rng = np.random.default_rng(0)
    gains = rng.random((60, 4, 4)) * np.where(np.eye(4), 1, 0.15)
    floor, target = rng.random((2, 60, 4)) * (rng.random((2, 60, 4)) < 0.8)
    network = Network(gains, 0.1, 1, power_floor=floor)
    least = jaxwsr.min_power(network, target)
    status = solve(dataclasses.replace(network, min_rate=np.log2(1 + target)), time_limit=0).status
    assert 10 < least.feasible.sum() < 55
    np.testing.assert_array_equal(status != "infeasible", least.feasible)
    for n in range(60):
        rows = np.where(np.eye(4), -1, target[n, :, None]) * gains[n]
        found = linprog(np.ones(4), rows, -0.1 * target[n], bounds=[(f, None) for f in floor[n]])
        np.testing.assert_allclose(least.power[n], found.x if found.success else np.inf, 1e-7)


def test_least_levels_agree_with_exhaustive_search():
    rng, levels = np.random.default_rng(1), [0, 0.1, 0.3, 1]
    gains = rng.random((60, 4, 4)) * np.where(np.eye(4), 1, 0.1)
    target = rng.random((60, 4)) * (rng.random((60, 4)) < 0.8)
    network = Network(gains, 0.1, 2, power_levels=levels, power_floor=[0.3, 0, 0, 0])
    every = 2 * np.array(list(itertools.product(levels, repeat=4)))[:, None]
    meets = ((jaxwsr.rates(network, every) >= np.log2(1 + target)) & (every >= [0.3, 0, 0, 0])).all(
        -1
    )
    least = jaxwsr.min_power(network, target)
    assert 10 < least.feasible.sum() < 55
    np.testing.assert_array_equal(least.power, np.where(meets[..., None], every, np.inf).min(0))


def test_no_power_meets_a_target_above_the_cap():
    least = jaxwsr.min_power(Network(GAINS, 0.2, 4, sinr_cap=2), [[2, 1], [2.1, 1]])
    assert least.feasible.tolist() == [True, False]


@pytest.mark.parametrize("name", ["wmmse", "full_power", "max_min_sinr", "greedy", "policy"])
@pytest.mark.parametrize("levels", [None, (0, 0.3, 1)])
def test_heuristics_and_policies_return_allowed_powers(name, levels):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "bounded_budgets") for _ in range(16)]
    for instance in instances:
        instance.min_rate, instance.power_levels = np.zeros(3), levels
        if levels:
            instance.power_floor[1:], instance.limits = 0, instance.limits + instance.max_power[0]
            instance.power_floor[0] = 0.2 * instance.max_power[0]
    network, objective = oracle.stack(instances)
    rule = jaxwsr.learn.GraphNetwork(layers=1) if name == "policy" else getattr(heuristics, name)
    power = rule(network, objective.weights)
    assert all(each.feasible(p) for each, p in zip(instances, power, strict=True))
    assert (
        not levels
        or (power[:, None] == np.c_[list(levels)] * network.max_power[:, None]).any(1).all()
    )
    if name == "greedy":
        np.testing.assert_allclose(jax.jit(rule)(network, objective.weights), power, rtol=1e-5)


def test_score_reports_powers_that_are_not_allowed():
    network = Network(np.eye(8), 1, 1, power_levels=[0, 1], power_floor=np.eye(8)[0] / 2)
    power = np.ones((3, 8))
    power[1, 0], power[2, 3] = 0, 0.75
    found = jaxwsr.score(network, power, solve(network, time_limit=0))
    assert found.feasible.tolist() == [True, False, False]
    assert found.violations["power_floor"].tolist() == [0, 1, 0]
    assert found.violations["power_levels"].tolist() == [0, 0, 0.25]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["capped", "floored", "levels"])
def test_the_optimum_has_the_slope_of_finite_differences(kind):
    rng = np.random.default_rng(3)
    instances = [oracle.draw(rng, "capped" if kind == "levels" else kind) for _ in range(12)]
    for instance in instances:
        instance.power_levels = (0, 0.2, 1) if kind == "levels" else None
    network, objective = oracle.stack(instances)
    way = jax.tree.map(lambda x: np.nan_to_num(x, posinf=0) * rng.normal(size=x.shape), network)

    def optimum(step):
        return solve(
            jax.tree.map(lambda x, y: x + step * y, network, way),
            objective,
            atol=1e-10,
            max_boxes=20_000,
        )

    solution = optimum(0)
    with enable_float64(True):
        slope = jax.jvp(lambda n: optimal_value(n, objective, solution), (network,), (way,))[1]
    np.testing.assert_allclose(
        slope, (optimum(1e-4).value - optimum(-1e-4).value) / 2e-4, atol=2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "method"),
    [
        (jaxwsr.MinRate(), "auto"),
        (jaxwsr.MinEfficiency(2, 1), "auto"),
        (jaxwsr.GlobalEfficiency(2, 1), "auto"),
        (jaxwsr.SumEfficiency(2, 1), "auto"),
        (jaxwsr.ProportionalFair(), "auto"),
        (SumRate(), "mmp"),
    ],
)
def test_every_objective_takes_floors_and_caps(objective, method):
    rng = np.random.default_rng(2)
    instances = [oracle.draw(rng, "bounded_budgets") for _ in range(20)]
    solution = solve(
        oracle.stack(instances)[0],
        objective,
        method=method,
        atol=0.05 if method == "mmp" else 0.01,
        max_boxes=200_000,
    )
    assert (solution.status == "optimal").all()
    for n, instance in enumerate(instances):
        grid, power = instance.grid(), solution.power[n]
        assert solution.bound[n] >= objective._value(instance.rates(grid), grid).max()
        assert instance.feasible(power, 1e-14)
        assert solution.value[n] == pytest.approx(objective._value(instance.rates(power), power))


@pytest.mark.slow
def test_a_blocked_link_stays_at_its_floor():
    network = Network([[3, np.inf], [0.5, 7]], 1, 1, power_floor=[0.2, 0])
    solution = solve(network, SumRate([[1, 1], [2, 1]]))
    np.testing.assert_allclose(solution.power, [[0.2, 1], [1, 0]], atol=2e-3)
    np.testing.assert_allclose(solution.value, [np.log2(1 + 7 / 1.1), 4], atol=1e-3)
