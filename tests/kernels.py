"""Pose a problem, run its kernels as the search would, and lower them for accelerators."""

from functools import cache

import jax
import numpy as np

from experiments.accelerators.tracing import traced
from jaxwsr._core.arithmetic import enable_float64, kernel_settings
from jaxwsr._devices.device import compiler_options
from jaxwsr._search.lanes import in_pairs
from jaxwsr._search.protocol import Candidate
from jaxwsr._search.shapes import Shapes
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


def without_local_search(monkeypatch):
    """A good first incumbent would hide a box that was wrongly pruned."""
    monkeypatch.setattr("jaxwsr._search.runner.JobRunner._climb", _nothing_found)


def _nothing_found(runner, table, starts, device):
    return Candidate(starts[:, 0], np.full(len(starts), -np.inf, starts.dtype))


def applied(kernel, data, instance, *rows):
    """Return ``kernel(data[instance], *row)`` for each row, in the data's type."""
    dtype = jax.tree.leaves(data)[0].dtype
    pairs = [np.stack([np.moveaxis(x.astype(dtype), 0, -1)] * 2) for x in rows]
    with kernel_settings(dtype == np.float64):
        found = compiled(in_pairs, 0)(kernel, data, instance.astype(np.int32), *pairs)
    return jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[0], -1, 0), found)


def traced_step(kernels, variables, kernel, platform, dtype):
    shapes = Shapes.choose(platform, variables, None)
    return traced(kernels, kernel, shapes, variables, platform, dtype)


def lowered(kernels, variables, kernel="examine"):
    with enable_float64(False):
        found = traced_step(kernels, variables, kernel, "tpu", "float32")
        return found.lower(lowering_platforms=("cuda", "tpu")).as_text()
