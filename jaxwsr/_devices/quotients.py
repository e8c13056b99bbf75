"""Make float32 quotients as exact as `arithmetic` assumes, on a device whose own are not.

A TPU's reciprocal errs by up to 198 units in the last place. An allowance for that would leave
float32 unable to prove ordinary tolerances, so one step of Newton's method removes the error.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from jaxwsr._core.arithmetic import stored

_Tree = TypeVar("_Tree")


@cache
def with_refined_quotients(function: Callable[..., _Tree], fixed: int) -> Callable[..., _Tree]:
    """Return a function that refines every quotient. So many first arguments are not arrays."""

    @wraps(function)
    def refined(*arguments: Any) -> _Tree:
        trace = jax.make_jaxpr(function, range(fixed), return_shape=True)
        closed, shapes = trace(*arguments)
        found = core.jaxpr_as_fun(_refined(closed))(*jax.tree.leaves(arguments[fixed:]))
        tree: _Tree = jax.tree.unflatten(jax.tree.structure(shapes), found)
        return tree

    return refined


@jax.jit
def _quotient(dividend: Array, divisor: Array) -> Array:
    """Divide within four roundings: ``r (2 - b r)`` squares the error of r, and takes three."""
    # A compiler may otherwise compute the divisor twice, and let only one copy underflow.
    divisor = stored(divisor)
    rough = stored(1 / divisor)
    correction = 2 - divisor * rough
    # Where the divisor or its reciprocal is 0 or infinite, there is nothing to correct.
    is_ordinary = jnp.abs(correction - 1) < 1e-3
    return jnp.where(is_ordinary, dividend * (rough * correction), dividend / divisor)


def _refined(value: Any) -> Any:
    """Rewrite a jaxpr, and those that its loops, branches and calls hold."""
    if type(value) is tuple:
        return tuple(map(_refined, value))
    if isinstance(value, core.Jaxpr):
        return value.replace(eqns=list(map(_refined_step, value.eqns)))
    if isinstance(value, core.ClosedJaxpr):
        return value.replace(jaxpr=_refined(value.jaxpr))
    return value


def _refined_step(step: Any) -> Any:
    if step.primitive is lax.div_p and step.outvars[0].aval.dtype == np.float32:
        (call,) = jax.make_jaxpr(lambda a, b: _quotient(a, b))(*(x.aval for x in step.invars)).eqns
        return call.replace(invars=step.invars, outvars=step.outvars)
    return step.replace(params={name: _refined(each) for name, each in step.params.items()})
