import itertools

import numpy as np
import pytest

import jaxwsr
from experiments.papers import relay as experiment
from jaxwsr.models import Relay
from tests.models.regions import grid

pytestmark = pytest.mark.slow

EFFICIENCY = jaxwsr.GlobalEfficiency(4, 1)
DECODERS = {
    "tin": [["tin"] * 3],
    "joint": [["joint"] * 3],
    "snd": list(itertools.product(["tin", "joint"], repeat=3)),
}


def channels(count, seed=0):
    """Return uplinks and downlinks that differ, so that a mix-up of users shows."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2, count, 3))
    return (real + 1j * imaginary) / np.sqrt(2)


@pytest.mark.parametrize("efficient", [False, True])
@pytest.mark.parametrize("decoding", DECODERS)
def test_agrees_with_a_grid(decoding, efficient):
    uplink, downlink = channels(3)
    limit, relay = np.array([[1, 2, 0.5], [10, 20, 30], [300, 100, 200]]), np.array([3, 9, 500])
    weights, cost = (
        (1, np.array([4, 2, 3])) if efficient else (np.array([1, 0.6, 1.3]), np.zeros(3))
    )
    objective = jaxwsr.GlobalEfficiency(cost, 1) if efficient else jaxwsr.SumRate(weights)
    found = jaxwsr.solve(Relay(uplink, downlink, limit, decoding, relay_power=relay), objective)
    assert (found.status == "optimal").all()
    assert ((found.power >= 0) & (found.power <= limit)).all()
    np.testing.assert_allclose(
        found.value, (weights * found.rates).sum(1) / (1 + found.power @ cost)
    )
    for n, channel in enumerate(zip(uplink, downlink, relay, strict=True)):
        chosen = found.details["decoder"][n]
        assert grid.holds(grid.relay(*channel, found.power[n, None], chosen), found.rates[n])

        def value(power, channel=channel):
            polytopes = (grid.relay(*channel, power, each) for each in DECODERS[decoding])
            return np.max([grid.best_rates(x, weights) for x in polytopes], 0) / (1 + power @ cost)

        assert found.value[n] - 0.02 <= grid.maximum(value, limit[n], 6) <= found.bound[n]


def test_rate_splitting_agrees_with_a_grid():
    uplink, downlink = channels(2, seed=1)
    limit = np.array([10, 300])
    found = jaxwsr.solve(Relay(uplink, downlink, limit[:, None], "split"), atol=0.005)
    assert (found.status == "optimal").all()
    assert (found.details["decoder"] == "split").all()
    assert (found.power <= limit[:, None]).all()
    for n, channel in enumerate(zip(uplink, downlink, limit, strict=True)):
        private = found.details["private_power"][n, None]
        at = grid.split_relay(*channel, found.power[n] - private, private)
        assert grid.holds(at, found.rates[n] * (1 - 1e-12))

        def value(x, channel=channel):
            power, share = x[:, :3] * channel[2], x[:, 3:]
            polytope = grid.split_relay(*channel, power * (1 - share), power * share)
            return grid.best_rates(polytope, 1)

        assert found.value[n] - 0.1 <= grid.maximum(value, np.ones(6), 3) <= found.bound[n]


def test_each_decoding_contains_the_simpler_ones():
    uplink, downlink = channels(40)
    limit = np.array([1, 30, 1000])[:, None, None]
    tin, joint, snd, split = (
        jaxwsr.solve(Relay(uplink, downlink, limit, name), atol=0.01)
        for name in (*DECODERS, "split")
    )
    assert (np.maximum(tin.value, joint.value) <= snd.bound).all()
    assert (snd.value <= split.bound).all()
    assert (snd.value > np.maximum(tin.bound, joint.bound)).any()
    assert (split.value > snd.bound).any()
    assert split.boxes.mean() < 1500


@pytest.mark.parametrize("decoding", DECODERS)
def test_reproduces_the_published_efficiencies(reference, decoding):
    data = np.load(reference / "relay.npz")
    levels = [2, 6, 14]
    limit = 10 ** (data["snr_db"][levels, None, None] / 10)
    found = jaxwsr.solve(Relay(data["uplink"], data["downlink"], limit, decoding), EFFICIENCY)
    published = data[f"efficiency_{decoding}"][levels]
    assert (found.status == "optimal").all()
    assert (published <= found.bound.mean(1)).all()
    np.testing.assert_allclose(found.value.mean(1), published, rtol=0, atol=1e-3)


def test_a_user_without_a_channel_has_no_rate():
    found = jaxwsr.solve(Relay([1, 0, 1], [0, 1, 1], 3, "snd"))
    # Only message 0 gets through, with an SINR of 3 / (1 + 4 / 3).
    np.testing.assert_allclose(found.rates, [np.log2(16 / 7), 0, 0], atol=1e-3)
    assert found.details["decoder"].tolist() == ["tin"] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"decoding": "jd"}, "decoding is 'jd'; use one of"),
        ({"uplink": [1, 2]}, r"uplink has shape \(2,\).* 3 links"),
        ({"downlink": [1, np.nan, 1j]}, r"downlink\[1\] is nan"),
        ({"uplink": [1, 1, np.inf]}, r"uplink\[2\] is inf"),
        ({"max_power": [1, -3, 1]}, r"max_power\[1\] is -3.*not in dB"),
        (
            {"relay_power": [1, 2], "uplink": np.ones((4, 3))},
            "do not broadcast: uplink.*relay_power",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"uplink": [1, 1, 1], "downlink": [1, 1, 1], "max_power": 1, "decoding": "snd"}
    with pytest.raises(ValueError, match=message):
        Relay(**given | change)


def test_a_quick_run_draws_the_figure(tmp_path, capsys):
    experiment.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "relay.png").exists()
    printed = capsys.readouterr().out
    assert "| split | SumRate | 0.05 | 10 |" in printed
    assert "nan" not in printed
