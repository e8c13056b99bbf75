"""Pose a problem and trace its kernels as the search would, and lower them for accelerators."""

import numpy as np

from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._search.device import Table, Tiling, tile_runner
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._problem import ModelProblem


def posed(model, objective):
    return ModelProblem(model, objective, system_of(model))


def trace_tile(method, variables, kernel, platform, dtype):
    tiling = Tiling.choose(platform, variables, None)
    table = Table.filled(method.load(np.arange(1), np.dtype(dtype)), tiling.window).rows
    shapes = [(variables,)] if kernel == "improve" else [(method.width,), ()]
    rows = [np.zeros((tiling.size, *shape), dtype) for shape in shapes]
    arguments = table, np.int32(1), np.zeros(tiling.size, np.int32), *rows
    return tile_runner(platform).trace(getattr(method, kernel), tiling, *arguments)


def lowered(method, variables, kernel="examine"):
    with enable_float64(False):
        traced = trace_tile(method, variables, kernel, "tpu", "float32")
        return traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
