"""Trace a kernel's tile as the search would run it, for a backend that need not be present."""

import jax
import numpy as np

from jaxwsr._search import tile
from jaxwsr._search.device import jitted


def traced(kernels, name, tiling, variables, platform, dtype, sharding=None):
    """``name`` is ``"examine"`` or ``"improve"``. Call it with 64-bit mode set to suit."""

    def shaped(*shape, kind=dtype):
        return jax.ShapeDtypeStruct(shape, kind, sharding=sharding)

    data = kernels.load(np.arange(1), np.dtype(dtype))
    table = jax.tree.map(lambda x: shaped(tiling.window, *x.shape[1:], kind=x.dtype), data)
    each, count = shaped(tiling.window), shaped(kind=np.int32)
    if name == "improve":
        starts = shaped(tiling.size, variables), shaped(tiling.size, kind=np.int32)
        return jitted(tile.climb, platform).trace(kernels.improve, tiling, table, starts, count)
    rows = shaped(tiling.pairs, kernels.width + tile.SPLIT_COLUMNS)
    sent = rows, shaped(tiling.pairs, kind=np.int32), shaped(tiling.pairs)
    arguments = tile.Orders(each, each, each), sent, shaped(tiling.pairs, 2, kind=np.int32)
    program = jitted(tile.explore, platform)
    return program.trace(kernels.examine, tiling, table, *arguments, count, count)
