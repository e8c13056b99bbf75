"""Pose a problem, run its kernels as the search would, and lower them for accelerators."""

from functools import cache

import jax
import numpy as np

from experiments.accelerators.tracing import traced
from jaxwsr._core.arithmetic import enable_float64, kernel_settings
from jaxwsr._search.device import compiler_options
from jaxwsr._search.tile import across
from jaxwsr._search.tiling import Tiling
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._problem import ModelProblem
from tests.compiler import USERS_OPTIONS


@cache
def compiled(function, static_argnums=()):
    """Jit a function as a user's search would, so that it rounds in the same way."""
    options = compiler_options("cpu") | USERS_OPTIONS
    return jax.jit(function, static_argnums=static_argnums, compiler_options=options)


def posed(model, objective):
    return ModelProblem(model, objective, system_of(model))


def applied(kernel, data, instance, *rows):
    """Return ``kernel(data[instance], *row)`` for each row, in the data's type."""
    dtype = jax.tree.leaves(data)[0].dtype
    pairs = [x.astype(dtype).repeat(2, axis=0) for x in rows]
    with kernel_settings(dtype == np.float64):
        found = compiled(across, 0)(kernel, data, instance, *pairs)
    return jax.tree.map(lambda x: np.asarray(x)[::2], found)


def trace_tile(method, variables, kernel, platform, dtype):
    return traced(
        method, kernel, Tiling.choose(platform, variables, None), variables, platform, dtype
    )


def lowered(method, variables, kernel="examine"):
    with enable_float64(False):
        found = trace_tile(method, variables, kernel, "tpu", "float32")
        return found.lower(lowering_platforms=("cuda", "tpu")).as_text()
