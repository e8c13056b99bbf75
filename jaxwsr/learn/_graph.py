"""A graph network on the links."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, matmul
from jaxwsr.learn._policy import Layout, Parameters, Policy, feasible_power

_FEATURES, _MESSAGE = 8, 4
# Each link's hidden state, the logit of its power, and its power.
_State = tuple[Array, Array, Array]


class GraphNetwork(Policy, kind="graph"):
    """A graph network whose nodes are the links and whose edges are the cross gains.

    A candidate begins with its anchor alone on the air. In each layer every link hears what it
    would gain by transmitting, what the others would lose, and learned messages from the links that
    it disturbs and that disturb it. A small perceptron, shared by all links, then moves its power.
    So it runs on any number of links, and renumbering them renumbers the powers, unless two links
    tie as anchors.

    Args:
        layers: Rounds of messages.
        width: The size of a link's hidden state.
        candidates: The number of candidates.
        seed: For the first parameters.
    """

    def __init__(
        self, *, layers: int = 4, width: int = 16, candidates: int = 8, seed: int = 0
    ) -> None:
        super().__init__(layers, width, candidates, seed)

    @staticmethod
    def _layout(width: int) -> Layout:
        return {
            "send": ((width, _MESSAGE), 1),
            "mix": ((_FEATURES + width + 2 * _MESSAGE, width), 1.5),
            "bias": ((width,), 0),
            "update": ((width, width), 0.5),
            # At a high SNR the inputs are large, and a saturated power would have no gradient.
            "read": ((width,), 0.02),
        }

    def _grow(self, instance: Instance, anchors: Array) -> Array:
        cross = instance.cross * (1 - jnp.eye(len(instance.cross), dtype=anchors.dtype))
        strength = jnp.log1p(cross)
        edges = [e / (1 + e.sum(1, keepdims=True)) for e in (strength, strength.T)]

        def layer(state: _State, parameters: Parameters) -> tuple[_State, None]:
            hidden, logit, power = state
            sent = matmul(hidden, parameters["send"])
            heard = [jnp.einsum("kj,cjm->ckm", e, sent, precision="highest") for e in edges]
            inputs = jnp.concatenate(
                [_features(instance, cross, anchors, power), hidden, *heard], -1
            )
            mixed = jax.nn.relu(matmul(inputs, parameters["mix"]) + parameters["bias"])
            hidden += matmul(mixed, parameters["update"])
            logit += 4 * matmul(hidden, parameters["read"])
            power = instance.within_budgets(jax.nn.sigmoid(logit) * (instance.weight > 0))
            return (hidden, logit, power), None

        hidden = jnp.zeros((*anchors.shape, self.parameters["bias"].shape[1]), anchors.dtype)
        first = hidden, 6 * anchors - 3, anchors
        (_, logit, _), _ = lax.scan(layer, first, self.parameters, unroll=4)
        return feasible_power(instance, jax.nn.log_sigmoid(logit))


def _features(instance: Instance, cross: Array, anchors: Array, power: Array) -> Array:
    """Describe each link at these powers by numbers near 1, ``[candidate, link, feature]``."""
    interference, signal = instance.interference(power), (instance.direct * power)[..., None]
    gain = instance.weight * jnp.log1p(instance.direct / interference)
    # What receiver j loses when transmitter k goes from silence to full power.
    without = jnp.maximum(interference[..., None] - cross * power[..., None, :], 1)
    losses = jnp.log1p(signal / without * (cross / (without + cross + signal)))
    harm = (instance.weight[:, None] * losses).sum(-2)
    features = (
        anchors,
        power,
        instance.weight,
        gain / 2,
        harm / 2,
        jnp.tanh(gain - harm),
        jnp.log(interference) / 4,
        jnp.log1p(instance.direct) / 4,
    )
    return jnp.stack(jnp.broadcast_arrays(*features), -1)
