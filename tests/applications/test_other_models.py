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
