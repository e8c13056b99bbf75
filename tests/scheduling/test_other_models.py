import numpy as np
import pytest

import jaxwsr


def test_colliding_aloha_users_take_turns_to_meet_minimum_mean_rates():
    """No single choice of probabilities gives both users 0.3, but turns give up to 0.5."""
    model = jaxwsr.models.Aloha([1.0, 1.0], [[0, 1], [1, 0]], min_rate=0.3)
    schedule = jaxwsr.time_share(model, jaxwsr.SumRate([2, 1]), atol=0.01)
    assert schedule.status == "optimal"
    assert schedule.value == pytest.approx(2 * 0.7 + 0.3, abs=0.01)
    assert schedule.bound >= 2 * 0.7 + 0.3
    assert np.all(schedule.rates >= 0.3)


def test_a_miso_schedule_has_the_powers_and_beamformers_that_give_its_rates():
    channels = np.random.default_rng(0).normal(size=(3, 2, 2, 2, 2)) @ [1, 1j]
    model = jaxwsr.models.Miso(channels, 0.5, [2, 3])
    schedule = jaxwsr.time_share(model, jaxwsr.MinRate(), atol=0.2, max_boxes=2000)
    assert schedule.power.shape == (*schedule.shares.shape, 2)
    assert (schedule.power <= [2, 3]).all()
    beams = schedule.details["beamformers"]
    heard = np.abs(np.einsum("nrta,nsta->nsrt", channels.conj(), beams)) ** 2
    heard *= schedule.power[:, :, None]
    signal = heard.diagonal(0, 2, 3)
    rates = np.log2(1 + signal / (0.5 + heard.sum(3) - signal))
    np.testing.assert_allclose(np.einsum("ns,nsk->nk", schedule.shares, rates), schedule.rates)


def test_a_schedule_over_a_rate_region_has_one_power_for_each_link():
    """Both receivers hear both links alike, so the rates add up to log2(1 + 2 + 3) at best."""
    model = jaxwsr.models.JointDecoding(np.ones((2, 2)), 1, [2, 3])
    schedule = jaxwsr.time_share(model, jaxwsr.MinRate(), atol=0.01, max_boxes=2000)
    assert schedule.value - 1e-12 <= np.log2(6) / 2 <= schedule.bound <= schedule.value + 0.01
    np.testing.assert_allclose(schedule.shares @ schedule.power, [2, 3], rtol=0.05)
