import numpy as np
import pytest

import jaxwsr

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("kind", ["Simo", "Miso", "JointDecoding"])
def test_coded_time_sharing_saves_power_for_a_links_turn(kind):
    """All channels are alike, so antennas part nothing. Turns at twice the mean power are best."""
    channels = np.full((2, 2), 2.0) if kind == "JointDecoding" else np.ones((2, 2, 2))
    model = getattr(jaxwsr.models, kind)(channels, 1, 4)
    schedule = jaxwsr.time_share(
        model, jaxwsr.MinRate(), average_power=1.5, atol=0.05, max_boxes=10**6
    )
    assert schedule.status == "optimal"
    assert schedule.value - 1e-12 <= np.log2(1 + 2 * 3) / 2 <= schedule.bound
    assert (schedule.shares @ schedule.power <= 1.5).all()


@pytest.mark.parametrize("kind", ["Simo", "Miso"])
def test_coded_time_sharing_with_an_idle_antenna_is_that_of_a_network(kind):
    gains = jaxwsr.channels.rayleigh(3, 2)
    model = getattr(jaxwsr.models, kind)(np.sqrt(gains)[..., None] * [1, 0], 0.5, 3)
    options = {"average_power": [1, 0.5], "atol": 0.05, "max_boxes": 10**6}
    found = jaxwsr.time_share(model, jaxwsr.MinRate(), **options)
    plain = jaxwsr.time_share(jaxwsr.Network(gains, 0.5, 3), jaxwsr.MinRate(), **options)
    assert (found.status == "optimal").all()
    assert (found.bound >= plain.value).all()
    assert (found.value <= plain.bound).all()


def test_a_model_without_powers_has_no_average_power():
    with pytest.raises(TypeError, match="average_power needs a model with powers"):
        jaxwsr.time_share(jaxwsr.models.Aloha([1, 1], True), jaxwsr.MinRate(), average_power=1)
