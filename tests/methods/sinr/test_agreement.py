"""The published methods against the default method, brute force and published values."""

import functools
import math

import numpy as np
import pytest

import jaxwsr
from experiments.papers import mapel
from jaxwsr import Network, SumRate, solve
from jaxwsr.methods import Sinr, Spectral
from tests import oracle

pytestmark = pytest.mark.slow

METHODS = ["sinr", "polyblock", "spectral"]
SETTINGS = [("plain", "float32"), ("both", "float32"), ("both", "float64")]
# Powers of ten of the SNR, and the spread of the gains.
RANGES = [((-1, 3), 1), ((3, 9), 2), ((-4, -1), 2)]


@functools.cache
def solved(kind):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, kind, decades=d, spread=s) for d, s in RANGES for _ in range(15)]
    problem = oracle.stack(instances)
    return instances, problem, solve(*problem, precision="float32", max_boxes=10**5)


def check(instances, found, default):
    assert (found.bound >= default.value).all()
    assert (found.value <= default.bound).all()
    for instance, power, value in zip(instances, found.power, found.value, strict=True):
        assert instance.feasible(power, rate_slack=1e-12)
        assert instance.value(power) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(("kind", "precision"), SETTINGS)
@pytest.mark.parametrize("method", METHODS)
def test_methods_agree_with_the_default(method, kind, precision):
    instances, problem, default = solved(kind)
    found = solve(*problem, method=method, atol=0.03, precision=precision, max_boxes=10**6)
    assert (found.status == "optimal").all()
    check(instances, found, default)


@pytest.mark.parametrize(("kind", "precision"), SETTINGS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boxes", [0, 1, 20, 3000])
def test_bounds_are_true_with_no_tolerance_to_hide_behind(method, kind, precision, boxes):
    instances, problem, default = solved(kind)
    check(
        instances,
        solve(*problem, method=method, atol=0, precision=precision, max_boxes=boxes),
        default,
    )


@pytest.mark.parametrize("pair", [("basic", "basic"), ("basic", "cgp"), ("improved", "cgp")])
def test_the_papers_other_bounds_agree_with_the_default(pair):
    network = Network(jaxwsr.channels.coupled(20, 3), 0.1, 1.0)
    method = Sinr(bound=pair[0], incumbent=pair[1], branching="longest")
    found, default = solve(network, method=method, atol=0.2, max_boxes=10**6), solve(network)
    assert (found.status == "optimal").all()
    assert (found.bound >= default.value).all()
    assert (found.value <= default.bound).all()


def test_spectral_proves_brute_force_optima_tightly():
    instances, problem, _ = solved("both")
    found = solve(*problem, method="spectral", atol=1e-7, max_boxes=10**5)
    assert (found.status == "optimal").all()
    for instance, bound in list(zip(instances, found.bound, strict=True))[::3]:
        best = instance.best_power()
        assert best is None or instance.value(best) <= bound


def test_spectral_gives_up_at_the_limit_of_float32():
    found = solve(
        *solved("plain")[1], method="spectral", atol=0, precision="float32", max_boxes=10**5
    )
    assert set(found.status) == {"precision_limit"}


def test_polyblock_finds_the_optimum_of_mapels_first_example():
    network = Network(mapel.G1, mapel.NOISE, mapel.MAX_POWER)
    found = solve(network, SumRate(mapel.WEIGHTS), method="polyblock", max_boxes=10**6)
    assert found.status == "optimal"
    # The paper's 4.655 is 0.025% short of its optimum.
    assert found.value == pytest.approx(4.655 * 1.00025, abs=1.5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_links_that_cannot_or_need_not_send(method):
    gains = np.tile(np.diag([1.0, 3.0, 7.0]) + 1e-9, (4, 1, 1))
    gains[0, 0, 0] = 0
    network = Network(gains, 1.0, [[1, 1, 1], [1, 0, 1], [1, 1, 1], [0, 0, 0]])
    weights = [[1, 1, 1], [1, 1, 1], [1, 1, 0], [1, 1, 1]]
    found = solve(network, SumRate(weights), method=method, max_boxes=10**5)
    assert (found.status == "optimal").all()
    np.testing.assert_allclose(found.value, [5, 4, 3, 0], atol=1e-3)


@pytest.mark.parametrize("method", [*METHODS, Spectral(relaxation="total")])
def test_infeasible_minimum_rates_and_empty_batches(method):
    assert solve(Network(np.ones((3, 3)), 1, 1, min_rate=1), method=method).status == "infeasible"
    assert solve(Network(np.ones((0, 3, 3)), 1, 1), method=method).power.shape == (0, 3)


@pytest.mark.parametrize("relaxation", ["diagonal", "total", "link"])
def test_relaxations_bound_the_optimum(relaxation):
    instances, problem, default = solved("plain")
    method = Spectral(relaxation=relaxation)
    found = solve(*problem, method=method, atol=0.01, precision="float32", max_boxes=10**5)
    check(instances, found, default)
    # The tiny noise of a relaxed network puts the highest SNRs out of float32's range.
    assert set(found.status[:15]) <= {"optimal", "relaxation_limit"}


@pytest.mark.parametrize(
    ("relaxation", "product"), [("diagonal", 3), ("total", 3 * 15 / 13), ("link", 3 * 9 / 7)]
)
def test_relaxations_have_their_closed_forms_in_tans_first_experiment(relaxation, product):
    """One link is at its cap of 2, and the other where the spectral radius is 1."""
    found = solve(Network(np.ones((2, 2)), 1, 2), method=Spectral(relaxation=relaxation))
    assert 0 <= found.bound - math.log2(product) <= 1.001e-3
    assert found.status == ("optimal" if relaxation == "diagonal" else "relaxation_limit")


@pytest.mark.parametrize("method", ["polyblock", "spectral"])
@pytest.mark.parametrize("change", [{"gains": np.where(np.eye(3), 1, np.inf)}, {"listens_to": [0]}])
def test_infinite_gains_and_multicast_are_declined(method, change):
    network = Network(np.ones((3, 3)), 1, 1)._unchecked(**change)
    with pytest.raises(ValueError, match="does not apply"):
        solve(network, method=method)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(Sinr, "bound"), (Sinr, "incumbent"), (Sinr, "branching"), (Spectral, "relaxation")],
)
def test_unknown_settings_are_refused(kind, name):
    with pytest.raises(ValueError, match=f"{name} is 'best'; use one of"):
        kind(**{name: "best"})
