"""Every pairing of a special network with an objective and a method is right or is refused."""

import numpy as np
import pytest

import jaxwsr
from jaxwsr._solve import choice

SPECIAL = {
    "infinite": jaxwsr.Network([[3, np.inf], [0, 7]], 1, 1),
    "multicast": jaxwsr.Network([[3, 0.1], [1, 0], [0.2, 2]], 1, 1, listens_to=[0, 0, 1]),
}
OBJECTIVES = [
    jaxwsr.SumRate(),
    jaxwsr.MinRate(),
    jaxwsr.ProportionalFair(),
    jaxwsr.GlobalEfficiency(1, 1),
    jaxwsr.SumEfficiency(1, 1),
    jaxwsr.MinEfficiency(1, 1),
]
METHODS = sorted({method._name for method in choice.METHODS})


@pytest.mark.parametrize("kind", SPECIAL)
@pytest.mark.parametrize("objective", OBJECTIVES, ids=lambda objective: type(objective).__name__)
def test_only_two_methods_for_the_sum_rate_take_special_networks(kind, objective):
    for method in METHODS:
        if method == "auto" and isinstance(objective, jaxwsr.SumRate):
            assert jaxwsr.solve(SPECIAL[kind], objective, time_limit=0).value > 0
            continue
        if method == "sinr" and isinstance(objective, jaxwsr.SumRate):
            assert jaxwsr.solve(SPECIAL[kind], objective, method=method, time_limit=0).bound > 0
            continue
        with pytest.raises(ValueError, match=r"does not apply|infinite gain or listens_to"):
            jaxwsr.solve(SPECIAL[kind], objective, method=method, time_limit=0)


@pytest.mark.parametrize("objective", OBJECTIVES[:2] + OBJECTIVES[3:4], ids=repr)
def test_a_rate_regions_default_is_not_a_published_method(objective):
    model = jaxwsr.models.JointDecoding(np.eye(2), 1, 1)
    assert choice.choose(model, objective, "auto")._name == "auto"


@pytest.mark.parametrize("kind", SPECIAL)
def test_heuristics_refuse_special_networks(kind):
    for name in jaxwsr.heuristics.__all__:
        with pytest.raises(ValueError, match="cannot handle"):
            getattr(jaxwsr.heuristics, name)(SPECIAL[kind])
