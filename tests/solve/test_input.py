"""Bad input names the argument, the first bad index and the remedy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxwsr import Network, Resources, SumRate, min_power, rates, solve

GOOD = {"gains": np.ones((4, 3, 3)), "noise": 1, "max_power": 1}


def spoiled(value):
    gains = np.ones((4, 3, 3), type(value))
    gains[2, 0, 1] = gains[3, 0, 0] = value
    return gains


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": spoiled(np.nan)}, r"gains\[2, 0, 1\] is nan; replace"),
        ({"gains": spoiled(-1.0)}, r"gains\[2, 0, 1\] is -1; .*square amplitudes"),
        ({"gains": spoiled(1j)}, r"gains\[2, 0, 1\] is 1j.*abs\(h\) \*\* 2"),
        ({"gains": np.full((3, 3), -80.0)}, r"gains\[0, 0\] is -80; .*10 \*\* \(gains / 10\)"),
        ({"gains": np.ones((3, 3, 9))}, r"shape \(3, 3, 9\).*moveaxis"),
        ({"gains": np.ones(9)}, r"shape \(9,\).*reshape"),
        ({"gains": [[1, 2], [3]]}, "gains is ragged"),
        ({"gains": "channels.npy"}, "gains must be a number or an array"),
        ({"gains": np.ma.masked_equal(np.eye(3), 0)}, "gains has masked entries"),
        ({"noise": [1, 0, 1]}, r"noise\[1\] is 0; it must be positive.*tiny value"),
        ({"noise": -104}, r"noise is -104; .*dB"),
        ({"noise": None}, "noise must be a number"),
        ({"noise": np.ones(4)}, r"noise has shape \(4,\).*noise\[\.\.\., None\]"),
        ({"noise": np.ones((5, 1))}, r"do not broadcast: gains \(4,\), noise \(5,\)"),
        ({"max_power": [1, np.inf, 1]}, r"max_power\[1\] is inf; nothing limits"),
        ({"total_power": -1}, "total_power is -1"),
        ({"budget": np.ones(3)}, r"budget must be a pair"),
        ({"budget": ([1, -1, 0], 1)}, r"budget A\[1\] is -1"),
        ({"budget": (np.ones((2, 4)), 1)}, r"budget A has shape \(2, 4\)"),
        ({"budget": (np.ones((2, 3)), np.ones(3))}, r"budget b has shape \(3,\)"),
        ({"min_rate": -1}, "min_rate is -1"),
        ({"sinr_gap": 0}, "sinr_gap is 0"),
    ],
)
def test_bad_network(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Network(**GOOD | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: SumRate([1, -2, 1]), r"weights\[1\] is -2; .*use 0"),
        (lambda n: solve(n, SumRate([1, 2])), r"weights has shape \(2,\)"),
        (lambda n: solve(n, [1, 2, 3]), r"objective is of type list.*SumRate\(weights\)"),
        (lambda n: solve(n.gains), r"model is of type ndarray.*Network"),
        (lambda n: solve(n, method="simplex"), "'simplex' does not apply.*auto"),
        (lambda n: solve(n, precision="float16"), "precision is 'float16'"),
        (lambda n: solve(n, atol=-1), "atol is -1"),
        (lambda n: solve(n, rtol=np.nan), "rtol is nan"),
        (lambda n: solve(n, atol=np.inf), "must be finite"),
        (lambda n: solve(n, time_limit="1h"), "time_limit must be a single number"),
        (lambda n: solve(n, max_boxes=1.5), "max_boxes is 1.5"),
        (lambda n: solve(Network(np.eye(257), 1, 1)), "257 links.*at most 256"),
        (lambda n: solve(Network(spoiled(1e80), 1, 1)), r"gains\[2\].*check the units"),
        (lambda n: solve(jax.tree.map(np.negative, n)), r"gains\[0, 0, 0\] is -1"),
        (lambda n: jax.jit(solve)(n), "cannot be called under jit"),
        (lambda n: Resources(memory=10), "memory is 10"),
        (lambda n: Resources(devices=["gpu"]), "devices is"),
        (lambda n: rates(n, [1, -1, 1]), r"power\[1\] is -1"),
        (lambda n: rates(n.gains, 1), "network is of type ndarray"),
        (lambda n: min_power(n, np.ones(2)), r"sinr has shape \(2,\)"),
    ],
)
def test_bad_call(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(Network(**GOOD))


@pytest.mark.parametrize("convert", [list, np.array, jnp.array])
def test_lists_and_arrays_of_any_type_are_accepted(convert):
    network = Network(convert([[3, 1], [1, 7]]), convert([1, 1]), convert([True, False]))
    np.testing.assert_allclose(rates(network, convert([1, 0])), [2, 0])


def test_a_network_does_not_change_with_the_array_it_was_given():
    gains = np.ones((2, 2))
    network = Network(gains, 1, 1)
    gains[0, 0] = np.nan
    assert (network.gains == 1).all()
