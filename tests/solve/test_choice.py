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
def test_a_method_takes_a_special_network_or_names_those_that_do(kind, objective):
    network = SPECIAL[kind]
    if kind == "infinite" and isinstance(objective, jaxwsr.ProportionalFair):
        with pytest.raises(ValueError, match=r"weights\[0\] is 1; that link can have no rate"):
            jaxwsr.solve(network, objective)
        return
    for method in METHODS:
        if any(
            each._name == method and each._applies(network, objective) for each in choice.METHODS
        ):
            found = jaxwsr.solve(network, objective, method=method, time_limit=0)
            np.testing.assert_allclose(found.rates, jaxwsr.rates(network, found.power))
            assert found.bound >= best_on_a_grid(network, objective)
        else:
            with pytest.raises(ValueError, match=r"does not apply .* \['auto', 'mmp'"):
                jaxwsr.solve(network, objective, method=method, time_limit=0)


def best_on_a_grid(network, objective):
    power = np.indices((201, 201)).reshape(2, -1).T / 200
    return objective._value(jaxwsr.rates(network, power), power).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "objective"),
    [("infinite", OBJECTIVES[3]), ("multicast", OBJECTIVES[1]), ("multicast", OBJECTIVES[4])],
)
def test_other_objectives_on_special_networks_agree_with_a_grid(kind, objective):
    found, best = jaxwsr.solve(SPECIAL[kind], objective), best_on_a_grid(SPECIAL[kind], objective)
    assert found.status == "optimal"
    assert best <= found.bound < best + 0.01


@pytest.mark.parametrize("objective", OBJECTIVES[:2] + OBJECTIVES[3:4], ids=repr)
def test_a_rate_regions_default_is_not_a_published_method(objective):
    model = jaxwsr.models.JointDecoding(np.eye(2), 1, 1)
    assert choice.choose(model, objective, "auto")._name == "auto"


@pytest.mark.parametrize("kind", SPECIAL)
def test_heuristics_refuse_special_networks(kind):
    for name in jaxwsr.heuristics.__all__:
        with pytest.raises(ValueError, match="cannot handle"):
            getattr(jaxwsr.heuristics, name)(SPECIAL[kind])
