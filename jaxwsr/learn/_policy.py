"""What all policies share: candidates, feasibility, and the file that holds one."""

import abc
import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core import checks
from jaxwsr._core.arrays import highest
from jaxwsr._core.checks import Numbers
from jaxwsr.heuristics._allocate import allocate
from jaxwsr.heuristics._instance import Instance
from jaxwsr.heuristics._topology import for_multicast
from jaxwsr.learn import _archive
from jaxwsr.models._limits import PowerLimits
from jaxwsr.models._network.network import Network

Parameters = dict[str, Any]
# The shape of each parameter, and the spread of its first values for an input of unit size.
Layout = dict[str, tuple[tuple[int, ...], float]]

_KINDS: dict[str, type["Policy"]] = {}


class Policy(abc.ABC):
    """A trainable map from a network to feasible powers, for any number of links.

    The sum rate has many local maxima, and one guess cannot hedge between them. So a policy makes a
    few candidates in parallel, each grown from one of the links that are best alone, and returns
    the one with the highest sum rate. It is a pytree whose leaves are its parameters.

    Attributes:
        parameters: The arrays that training changes, by name.
        candidates: The number of candidates.
        history: What `train` recorded at each check, by name; empty for an untrained policy.
    """

    parameters: Parameters
    candidates: int
    history: Mapping[str, NDArray[Any]]
    # The name in saved files, and so fixed for good.
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str) -> None:
        cls._kind, _KINDS[kind] = kind, cls
        jax.tree_util.register_pytree_node_class(cls)

    def __init__(self, layers: int, width: int, candidates: int, seed: int) -> None:
        sizes = {"layers": layers, "width": width, "candidates": candidates}
        layers, width, self.candidates = (
            int(checks.option(name, size, 1, whole=True)) for name, size in sizes.items()
        )
        rng = np.random.default_rng(int(checks.option("seed", seed, whole=True)))
        self.parameters = {
            name: rng.normal(0, spread / shape[0] ** 0.5, (layers, *shape)).astype(np.float32)
            for name, (shape, spread) in self._layout(width).items()
        }
        self.history = {}

    def __call__(self, network: Network, weights: ArrayLike = 1) -> Numbers:
        """Return powers that keep the network's constraints, or NaN, as a heuristic does."""
        rule, levels = Partial(_best_candidate, self), getattr(network, "power_levels", None)
        return allocate("a policy", rule, network, weights, takes_multicast=True, levels=levels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to an ``.npz`` file of exactly this name, for `load`."""
        contents = _archive.Contents(self._kind, self.candidates, self.parameters, self.history)
        _archive.write(path, contents)

    def __repr__(self) -> str:
        try:
            layers, width = self.parameters["bias"].shape
        except (AttributeError, ValueError):  # The leaves are axes or the like.
            return f"{type(self).__name__}({self.parameters})"
        return f"{type(self).__name__}({layers=}, {width=}, candidates={self.candidates})"

    def tree_flatten(self) -> tuple[list[Parameters], int]:
        return [self.parameters], self.candidates

    @classmethod
    def tree_unflatten(cls, candidates: int, leaves: list[Parameters]) -> Self:
        policy = object.__new__(cls)
        vars(policy).update(parameters=leaves[0], candidates=candidates, history={})
        return policy

    @staticmethod
    @abc.abstractmethod
    def _layout(width: int) -> Layout:
        """Describe one layer's parameters, among them a ``bias`` of this width."""

    @abc.abstractmethod
    def _grow(self, instance: Instance, anchors: Array) -> Array:
        """Return feasible powers for each one-hot anchor, both ``[candidate, link]``."""


def propose(policy: Policy, instance: Instance) -> Array:
    """Return the policy's candidates for one scaled instance, ``[candidate, link]``."""
    alone = jnp.eye(len(instance.direct), dtype=instance.direct.dtype)
    _, best = lax.top_k(instance.value(alone), min(policy.candidates, len(alone)))
    if instance.receivers is None:
        return policy._grow(instance, alone[best])

    def grow(anchor: Array) -> Array:
        return for_multicast(lambda one, _: policy._grow(one, anchor[None])[0], instance, anchor)

    return jax.vmap(grow)(alone[best])


def feasible_power(instance: Instance, log_power: Array) -> Array:
    """Return powers in these proportions that just meet the limits, with useless links off.

    They are normalised in the logarithm, so a candidate that is all but silent keeps its gradient.
    """
    log_power = jnp.where(instance.weight > 0, log_power, -1e30)
    power = jnp.exp(log_power - highest(log_power)[..., None]) * (instance.weight > 0)
    return instance.filled(instance.within_budgets(power)) if len(instance.budget) else power


def _best_candidate(
    policy: Policy, instance: Instance, _: Array, levels: tuple[float, ...] | None
) -> Array:
    """Return the candidate that is best once it is rounded to the levels."""
    power, one = propose(policy, instance), np.ones(())
    budget = (instance.budget, np.ones(len(instance.budget)))
    rounded = PowerLimits(power.shape[-1], one, budget=budget, levels=levels).allowed(power)
    return power[instance.value(rounded).argmax()]


def load(path: str | os.PathLike[str]) -> Policy:
    """Read a policy that `Policy.save` wrote. Nothing in the file is ever run."""
    kind, candidates, parameters, history = _archive.read(path)
    if kind not in _KINDS:
        raise ValueError(f"{path} holds a policy of the unknown kind {kind!r}; upgrade jaxwsr")
    sizes = np.shape(parameters.get("bias", ()))
    layers, width = sizes if len(sizes) == 2 else (0, 0)
    shapes = {name: (layers, *shape) for name, (shape, _) in _KINDS[kind]._layout(width).items()}
    if not layers * width or {name: array.shape for name, array in parameters.items()} != shapes:
        raise ValueError(f"{path} is damaged: its arrays do not make a policy of kind {kind!r}")
    policy = _KINDS[kind].tree_unflatten(candidates, [parameters])
    policy.history = history
    return policy
