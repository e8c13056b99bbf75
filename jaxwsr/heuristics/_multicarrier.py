"""Run a rule for multicarrier models over a user's batch."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import LINEAR
from jaxwsr._objectives import SumRate
from jaxwsr.heuristics._allocate import iteration_count
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.iterations import Iteration
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._multicarrier.system import MulticarrierSystem
from jaxwsr.models._problem import ModelProblem


def climb(
    who: str, model: Multicarrier, weights: ArrayLike, start: ArrayLike | None, iterations: int
) -> Floats:
    """Run the iteration of this name."""
    blocks, count = _blocks(who, model, weights, start), iteration_count(iterations)
    first, shape = None, blocks.problem.shape
    if start is not None:
        first = model._by_channel(
            model._flattened("start", checks.nonnegative("start", start, LINEAR))
        )
        if checks.common_batch({"model": shape, "start": first.shape[:-2]}) != shape:
            raise ValueError(
                f"start has shape {first.shape}; give one for each of the batch {shape}"
            )

    def rule(iteration: Iteration, index: Indices) -> Floats:
        own = None if first is None else pick(first, shape, index, *blocks.shape)
        x: Floats = getattr(iteration, who)(own, count)
        return x

    return _over_batch(blocks, rule)


def greedy(model: Multicarrier, weights: ArrayLike) -> Floats:
    return _over_batch(_blocks("greedy", model, weights), lambda iteration, _: iteration.greedy())


def _blocks(who: str, model: Multicarrier, weights: ArrayLike, start: object = None) -> Blocks:
    checks.kind("model", model, Multicarrier, f"a jaxwsr.models.Multicarrier to {who}")
    if checks.is_traced(weights, start):
        raise TypeError(f"on a Multicarrier, {who} cannot be called under jit, vmap or grad")
    return Blocks(ModelProblem(model, SumRate(weights), MulticarrierSystem))


def _over_batch(blocks: Blocks, rule: Callable[[Iteration, Indices], Floats]) -> Floats:
    power = np.empty_like(blocks.problem.x_unit)
    for index in blocks.problem.system.pages():
        power[index] = rule(Iteration(blocks, index), index)
    return power.reshape(*blocks.problem.shape, *blocks.shape)
