import numpy as np
import pytest

import jaxwsr
from jaxwsr.models import RateRegion, Relay
from tests.models.regions import general, grid

COUNT = 5
WEIGHTS, COST = np.array([1.0, 0.7]), np.array([2.0, 0.5])
OBJECTIVES = {
    "sum": (jaxwsr.SumRate(WEIGHTS), WEIGHTS, 0 * COST),
    "efficiency": (jaxwsr.GlobalEfficiency(COST, 1), 1, COST),
    "minimum": (jaxwsr.MinRate(WEIGHTS), WEIGHTS, 0 * COST),
}
SUMS = np.array([[1, 0], [0, 1], [1, 1]])


def shared_receiver(gains=(3, 4), **changes):
    given = {"signal": SUMS * gains, "interference": 0, "noise": 1, "max_power": 1}
    return RateRegion(**given | {"constraints": (SUMS, np.eye(3))} | changes)


def assert_feasible(region, found):
    for n in np.flatnonzero(found.value > -np.inf):
        power, member = found.x[n, -3:], found.details["member"][n]
        assert general.allowed(region, n, power)
        assert grid.holds(general.polytope(region, n, power[None], member), found.rates[n])
        assert (found.rates[n] >= region.min_rate[n]).all()
        assert (found.power[n] == general.link_power(power)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTIVES)
def test_agrees_with_a_grid(name):
    objective, weights, cost = OBJECTIVES[name]
    region = general.regions(np.random.default_rng(2), COUNT, need=1)
    found = jaxwsr.solve(region, objective, precision="float32")
    assert_feasible(region, found)
    assert set(found.status) <= {"optimal", "infeasible"}
    for n in range(COUNT):

        def value(power, n=n):
            polytopes = (general.polytope(region, n, power, member) for member in range(3))
            rates = [
                grid.best_rates(x, weights, region.min_rate[n], name == "minimum")
                for x in polytopes
            ]
            worth = np.max(rates, 0) / (1 + general.link_power(power) @ cost)
            return np.where(general.allowed(region, n, power), worth, -np.inf)

        best = grid.maximum(value, region.max_power[n, general.SENT_BY], 7)
        assert 0.9 * found.value[n] <= best <= found.bound[n]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sum", "efficiency"])
@pytest.mark.parametrize("decades", [(-1, 2), (-9, -6), (-3, 6)])
def test_every_stop_and_precision_brackets_the_same_optimum(name, decades):
    region, objective = (
        general.regions(np.random.default_rng(3), 100, decades, 1),
        OBJECTIVES[name][0],
    )
    fine = jaxwsr.solve(region, objective, atol=0, rtol=1e-7, max_boxes=5000)
    assert {"optimal", "infeasible"} <= set(fine.status)
    assert np.isin(fine.status, ["optimal", "infeasible"]).mean() >= 0.95
    assert_feasible(region, fine)
    for most in 0, 3, 12, 500:
        rough = jaxwsr.solve(region, objective, atol=0, precision="float32", max_boxes=most)
        assert_feasible(region, rough)
        assert (fine.value <= rough.bound).all()
        assert (rough.value <= fine.bound).all()


def test_a_shared_receiver_has_the_closed_form_in_any_units():
    """The user of the larger weight is decoded last, and so hears no interference."""
    watt = np.array([1e-12, 1, 1e9])[:, None, None]
    found = jaxwsr.solve(
        shared_receiver(noise=watt, max_power=watt), jaxwsr.SumRate([[2, 1], [1, 3]])
    )
    expected = [[2, 1], np.log2([8 / 5, 5])]
    np.testing.assert_allclose(found.rates, np.broadcast_to(expected, (3, 2, 2)), atol=1e-3)
    assert (found.status == "optimal").all()
    assert found.sinr is None


def test_a_link_without_weight_gets_what_is_left():
    found = jaxwsr.solve(shared_receiver(), jaxwsr.SumRate([1, 0]))
    assert found.rates.sum() == pytest.approx(np.log2(1 + found.power @ [3, 4]))


def test_silent_and_empty_batches_need_no_search():
    found = jaxwsr.solve(shared_receiver(max_power=0))
    assert (found.status, found.value, found.boxes) == ("optimal", 0, 0)
    found = jaxwsr.solve(Relay(np.ones((0, 3)), 1, 1, "split"))
    assert found.rates.shape == found.details["decoder"].shape == (0, 3)


def test_a_minimum_rate_out_of_reach_leaves_no_details():
    found = jaxwsr.solve(Relay([1, 1, 1], [1, 1, 1], 1, "snd", min_rate=[0, 1e300, 0]))
    assert found.status == "infeasible"
    assert np.isnan(found.rates).all()
    assert found.details["decoder"].tolist() == [""] * 3


def test_fairness_refuses_a_link_that_each_member_silences_in_its_own_way():
    rates, union = [[1, 0], [0, 1], [1, 1], [1, 0]], [[1, 1, 0, 1], [0, 1, 1, 1]]
    terms = np.eye(2)[[0, 1, 0, 1]]
    region = RateRegion(np.diag([0, 3]), 0, 1, 1, constraints=(rates, terms), union=union)
    with pytest.raises(ValueError, match="can have no rate"):
        jaxwsr.solve(region, jaxwsr.ProportionalFair())
    assert jaxwsr.solve(region, jaxwsr.SumRate()).value == pytest.approx(2)


def test_what_does_not_apply_says_so():
    for method in "mmp", "polyblock", "sinr":
        with pytest.raises(ValueError, match=r"does not apply to .* use one of \['auto'"):
            jaxwsr.solve(shared_receiver(), jaxwsr.GlobalEfficiency(1, 1), method=method)
    with pytest.raises(ValueError, match=r"over 1e\+60 times the noise"):
        jaxwsr.solve(shared_receiver(noise=1e-300, max_power=1e100))


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
@pytest.mark.parametrize("kind", ["relay", "general"])
def test_a_sweep_is_saved_and_read_again(tmp_path, kind, suffix):
    model = general.regions(np.random.default_rng(0), 4)
    if kind == "relay":
        model = Relay([[1, 2j, 1], [0.3, 1, 2]], [1, 2, 3], [[[1]], [[30]]], "snd")
    direct = jaxwsr.solve(model, atol=0.01)
    for _ in range(2):
        swept = jaxwsr.sweep(model, out=tmp_path / f"optima{suffix}", atol=0.01)
        np.testing.assert_allclose(swept.value, direct.value, atol=0.01)
        np.testing.assert_allclose(swept.rates.sum(-1), swept.value)
        assert swept.details.keys() == direct.details.keys()


@pytest.mark.slow
def test_time_sharing_reaches_the_middle_of_the_sum_rate_face():
    schedule = jaxwsr.time_share(shared_receiver(), jaxwsr.ProportionalFair())
    assert schedule.status == "optimal"
    assert schedule.value == pytest.approx(2 * np.log(1.5), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signal": [1, 2]}, r"signal has shape \(2,\)"),
        ({"interference": np.ones((2, 2))}, r"interference has shape \(2, 2\).*\(3, 2\)"),
        ({"noise": [1, 0, 1]}, r"noise\[1\] is 0"),
        ({"max_power": [1, 1, 1]}, "max_power has shape"),
        ({"max_power": [1, np.inf]}, r"max_power\[1\] is inf; nothing limits"),
        ({"noise": np.ones((4, 3)), "min_rate": np.ones((5, 2))}, "do not broadcast"),
        ({"constraints": (SUMS, np.eye(2))}, "constraints M has shape"),
        ({"constraints": (-SUMS, np.eye(3))}, r"constraints A\[0, 0\] is -1"),
        ({"constraints": (SUMS, 1e-9 * np.eye(3))}, r"constraints M\[0, 0\] is 1e-09"),
        ({"constraints": (SUMS[None], np.eye(3))}, "no batch axes"),
        ({"union": [[1, 1, 1], [1, 0, 0]]}, r"rate of link 1 in union\[1\]"),
        ({"union": [[0, 1, 2]]}, r"union\[0, 2\] is 2"),
        ({"union": np.ones((70000, 3))}, "70,000 members, and the limit is 65,536"),
        ({"signal": np.ones((3, 3))}, "3 powers for 2 links"),
        ({"sent_by": [0, 2]}, r"sent_by\[1\] is 2"),
        ({"budget": ([[1, 1, 1]], 1)}, "budget A has shape"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        shared_receiver(**change)
