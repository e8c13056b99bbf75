"""Parts of a batch, and a solution as a table."""

import json

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, models
from tests.files.test_results import detailed

GAINS, NOISE = jaxwsr.channels.rayleigh(5, 3), np.array([1, 0.1])[:, None, None]
INDICES = 1, -1, (0, 2), slice(1), (..., 1), (..., [4, 0]), ([0, 1], [2, 3]), None, np.eye(2, 5) > 0


@pytest.mark.parametrize("index", INDICES, ids=repr)
def test_parts_follow_numpy(index):
    network = Network(GAINS, NOISE, 1, total_power=np.arange(5), budget=([1, 1, 0], 1))
    flat = np.arange(10).reshape(2, 5)[index]
    part, whole = network[index], jaxwsr.rates(network, 1).reshape(10, 3)
    assert part.batch_shape == flat.shape
    np.testing.assert_array_equal(jaxwsr.rates(part, 1), whole[flat])
    np.testing.assert_array_equal(part.total_power, flat % 5)

    solution = detailed((2, 5))
    np.testing.assert_array_equal(solution[index].power, solution.power.reshape(10, 3)[flat])
    np.testing.assert_array_equal(solution[index].status, solution.status.ravel()[flat])
    np.testing.assert_array_equal(solution[index].details["member"], flat - 1)


def test_length_truth_and_loops():
    for batch in Network(GAINS, 1, 1), detailed((5,)):
        assert len(batch) == len(list(batch)) == 5
        assert batch[:0]
        assert batch[0]
        with pytest.raises(TypeError, match="single one"):
            list(batch[0])
        for index in 5, (0, 0):
            with pytest.raises(IndexError):
                batch[index]


def test_other_models_and_objectives_have_parts():
    part = models.JointDecoding(GAINS, NOISE, 1)[1, :2]
    alone = models.JointDecoding(GAINS[:2], 0.1, 1)
    np.testing.assert_array_equal(*(each._region.signal for each in (part, alone)))
    objective = jaxwsr.GlobalEfficiency([1, 2, 3], np.arange(1, 6))[3:]
    assert (objective.inefficiency.tolist(), objective.static_power.tolist()) == ([1, 2, 3], [4, 5])
    assert jaxwsr.SumRate(GAINS[:, 0])[2].weights.tolist() == GAINS[2, 0].tolist()


def test_a_network_takes_a_traced_index():
    network = Network(GAINS, 1, 1)
    found = jax.jit(lambda rows: jaxwsr.rates(network[rows], 1))(np.array([4, 1]))
    np.testing.assert_allclose(found, jaxwsr.rates(network, 1)[[4, 1]], 1e-5)


def test_a_single_value_is_a_number():
    solution = detailed((5,))[0]
    assert json.dumps([round(solution.value, 2), round(solution.gap, 4)]) == "[0.33, 0.0001]"


@pytest.mark.parametrize("shape", [(), (0,), (2, 5)])
def test_a_table_has_a_row_for_each_instance(shape):
    solution = detailed((2, 5))[(0, 0) if shape == () else (0, slice(0)) if shape == (0,) else ...]
    table = solution.to_pandas()
    np.testing.assert_array_equal(table["power_2"], solution.power[..., 1].ravel())
    np.testing.assert_array_equal(table["status"], solution.status.ravel())
    assert table.index.nlevels == max(len(shape), 1)
    page = solution._repr_html_()
    assert page.count("<tr>") == {(): 2, (0,): 1, (2, 5): 7}[shape]
    assert "<th>power_3</th>" in page
