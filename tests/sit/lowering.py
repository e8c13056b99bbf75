"""Lower a method's bounds for accelerators."""

import numpy as np

from jaxwsr._arithmetic import enable_float64
from jaxwsr._search.device import Table, Tiling, tile_runner


def lowered(method):
    tiling = Tiling.choose("tpu", method.width, None)
    table = Table.filled(method.load(np.arange(1), np.dtype("float32")), tiling.window).rows
    boxes = np.zeros((tiling.size, method.width), "float32")
    rows = np.zeros(tiling.size, np.int32), boxes, boxes[:, 0]
    with enable_float64(False):
        traced = tile_runner("tpu").trace(method.examine, tiling, table, np.int32(1), *rows)
        return traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
