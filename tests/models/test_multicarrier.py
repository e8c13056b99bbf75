"""The model's arguments, and what scores, checks, files and losses make of it."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, files, heuristics
from jaxwsr.models import Multicarrier
from tests.subcarriers import NOISE, fading, rates_of, wideband

GAINS = fading(0, 3, 4, 2)
NETWORK = Network(GAINS, NOISE, 1)


@pytest.fixture(scope="module")
def solved():
    model = wideband(GAINS, channel_power=0.8, channel_budget=([1, 2], 1.2), one_link=True)
    return model, jaxwsr.solve(model)


@pytest.mark.parametrize(
    ("network", "own", "message"),
    [
        (GAINS, {}, "network is of type ndarray"),
        (Network(GAINS[0, 0], 1, 1), {}, r"no channels; pass gains as \[..., channel"),
        (Network(np.ones((8193, 1, 1)), 1, 1), {}, "8,193 channels, and the limit is 8,192"),
        (Network(GAINS, 1, np.arange(1, 5)[:, None]), {}, "max_power.*the channels share it"),
        (NETWORK, {"channel_power": -1}, "channel_power is -1"),
        (NETWORK, {"channel_power": np.ones(4)}, "channel_power has shape .* the 2 links"),
        (NETWORK, {"channel_power": np.ones((5, 2))}, r"do not broadcast.*channel_power \(5,\)"),
        (NETWORK, {"channel_budget": [1, 1, 1]}, "channel_budget must be a pair"),
        (NETWORK, {"channel_budget": (np.ones((5, 1, 2)), 1)}, r"channel_budget A \(5,\)"),
        (NETWORK, {"one_link": "yes"}, "one_link is 'yes'; use True or False"),
        (Network(GAINS, 1, 1, power_floor=0.1), {"one_channel": True}, "leave out `power_floor`"),
        (Network(GAINS, 1, 1, power_floor=0.1), {"channel_power": 0.05}, "below power_floor"),
        (Network(GAINS, 1, 1, listens_to=[0, 1]), {"one_link": True}, "does not take listens_to"),
    ],
)
def test_bad_arguments_are_named(network, own, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Multicarrier(network, **own)


def test_a_batch_broadcasts_and_is_indexed():
    limits = np.array([1.0, 2.0])[:, None, None, None]
    model = Multicarrier(Network(GAINS, NOISE, limits), one_link=True)
    weights = np.array([[1, 1], [1, 2], [3, 1]])
    solution, part = jaxwsr.solve(model, jaxwsr.SumRate(weights)), model[1, 2]
    assert (model.batch_shape, part.batch_shape, solution.power.shape) == ((2, 3), (), (2, 3, 4, 2))
    assert jaxwsr.solve(part, jaxwsr.SumRate([3, 1])).value == pytest.approx(
        solution.value[1, 2], abs=1e-3
    )
    assert jaxwsr.solve(model[:0]).power.shape == (0, 3, 4, 2)
    assert "x_1" not in solution.to_pandas()


def test_floors_and_minimum_rates_that_cannot_be_met_are_infeasible():
    for given in {"power_floor": 0.3}, {"min_rate": 30}:
        solution = jaxwsr.solve(wideband(GAINS, network=given))
        assert set(solution.status) == {"infeasible"}
        assert np.isnan(solution.power).all()


def test_rates_have_gradients_in_jax_and_torch():
    model, power = wideband(GAINS), np.random.default_rng(0).random((3, 4, 2))
    np.testing.assert_allclose(jaxwsr.rates(model, power), rates_of(GAINS, power))
    step = 1e-6 * np.eye(24).reshape(24, 3, 4, 2)
    slopes = (rates_of(GAINS, power + step) - rates_of(GAINS, power - step)).sum((1, 2)) / 2e-6
    found = jax.grad(lambda p: jaxwsr.rates(model, p).sum())(power)
    np.testing.assert_allclose(found.ravel(), slopes, rtol=1e-3, atol=1e-4)
    with pytest.raises(ValueError, match=r"must be \[..., channel, link\], for 4 channels"):
        jaxwsr.rates(model, power.mT)
    tensor = pytest.importorskip("torch").tensor(power, requires_grad=True)
    jaxwsr.rates(model, tensor).sum().backward()
    np.testing.assert_allclose(tensor.grad.ravel(), slopes, atol=1e-6)


def test_the_losses_take_powers_on_channels(solved):
    model, solution = solved
    expected = 1 - rates_of(GAINS, solution.power / 2).sum(1) / solution.value
    np.testing.assert_allclose(jaxwsr.learn.regret(model, solution.power / 2, solution), expected)
    assert not jaxwsr.learn.imitation(model, solution.power, solution).any()


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("max_power", [[0.6, 0], [0.6, 0], [0, 0], [0, 0]]),
        ("channel_power", [[0.9, 0], [0, 0], [0, 0], [0, 0]]),
        ("channel_budget", [[0, 0.7], [0, 0], [0, 0], [0, 0]]),
        ("one_link", [[0.1, 0.1], [0, 0], [0, 0], [0, 0]]),
    ],
)
def test_score_and_verify_see_each_broken_limit(name, power, solved):
    model, solution = solved
    score = jaxwsr.score(model, power, solution)
    assert [key for key, excess in score.violations.items() if excess.any()] == [name]
    assert not score.value.any()
    x = np.tile(np.ravel(power), (3, 1))
    faults = jaxwsr.verify(model, dataclasses.replace(solution, x=x), tries=0).faults
    assert any("breaks" in fault or "outside" in fault for fault in faults)


def test_a_trace_of_power_beside_the_chosen_link_counts_as_none(solved):
    model, solution = solved
    assert jaxwsr.score(model, solution.power + 1e-7, solution).ratio_of_means == pytest.approx(
        1, abs=1e-3
    )


def test_verify_accepts_a_solution_and_beats_a_false_bound(solved):
    model, solution = solved
    assert jaxwsr.verify(model, solution)
    poor = jaxwsr.solve(wideband(GAINS, 0.8, channel_power=0.5, one_link=True))
    assert jaxwsr.verify(model, poor).faults == {"a feasible point beats the bound": 3}


def test_verify_finds_better_spectra_on_many_channels():
    model = wideband(fading(1, 2, 64, 2), 64)
    stopped = jaxwsr.solve(model, max_boxes=0)
    lowered = dataclasses.replace(stopped, bound=0.98 * stopped.value)
    silent = {name: 0 * getattr(stopped, name) for name in ("x", "power", "rates", "sinr", "value")}
    assert jaxwsr.verify(model, dataclasses.replace(lowered, **silent), tries=1500).faults == {
        "a feasible point beats the bound": 2
    }


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5", "csv"])
def test_a_sweep_keeps_the_axis_of_the_channels(suffix, solved, tmp_path):
    model, solution = solved
    swept = jaxwsr.sweep(model, out=tmp_path / f"o.{suffix}", progress=False)
    loaded = files.load_solution(tmp_path / f"o.{suffix}")
    np.testing.assert_allclose(loaded.value, solution.value, atol=1e-3)
    for name in "power", "sinr", "rates", "x":
        assert np.array_equal(getattr(loaded, name), getattr(swept, name))
    with pytest.raises(ValueError, match="other data or settings"):
        jaxwsr.sweep(wideband(GAINS, one_link=True), out=tmp_path / f"o.{suffix}")


@pytest.mark.parametrize("name", ["wmmse", "water_filling", "greedy"])
@pytest.mark.parametrize(
    "own",
    [
        {},
        {"one_link": True, "network": {"total_power": 1.5}},
        {"one_channel": True, "network": {"power_levels": [0, 0.5, 1]}},
        {"channel_power": 0.3, "channel_budget": ([1, 2], 0.5), "network": {"power_floor": 0.01}},
    ],
)
def test_baselines_keep_every_limit(name, own):
    model = wideband(fading(2, 5, 4, 2), **own)
    score = jaxwsr.score(
        model, getattr(heuristics, name)(model), jaxwsr.solve(model, max_boxes=0), slack=1e-12
    )
    assert score.feasible.all()
    assert score.ratio_of_means > 0.7


def test_wmmse_is_that_of_the_joined_network():
    model, weights = wideband(GAINS), np.array([1, 2])
    joined = heuristics.wmmse(NETWORK.join_channels(), np.tile(weights, 4), iterations=20)
    found = heuristics.wmmse(model, weights, iterations=20)
    np.testing.assert_allclose(found.reshape(3, 8), joined, atol=2e-3)


def test_water_filling_ends_where_no_link_can_gain_alone():
    gains = fading(3, 5, 8, 3, cross=0.05)
    power = heuristics.water_filling(wideband(gains, 4))
    floor = (NOISE + (gains * (1 - np.eye(3)) @ power[..., None])[..., 0]) / np.einsum(
        "nckk->nck", gains
    )
    level = np.where(power > 1e-6, floor + power, 0).max(1, keepdims=True)
    np.testing.assert_allclose(power, np.maximum(level - floor, 0), atol=1e-3)
    np.testing.assert_allclose(power.sum(1), 4, rtol=1e-3)


def test_greedy_keeps_rivals_apart():
    gains = np.array([[[9, 9], [9, 8]], [[1, 9], [9, 2]]])
    assert heuristics.greedy(wideband(gains, one_channel=True)).tolist() == [[1, 0], [0, 1]]
    with pytest.raises(TypeError, match="Multicarrier to water_filling"):
        heuristics.water_filling(NETWORK)
