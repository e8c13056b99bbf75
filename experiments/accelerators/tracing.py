"""Trace a step as the search would run it, for a backend that need not be present."""

import jax
import numpy as np

from jaxwsr._devices.device import jitted
from jaxwsr._search import steps
from jaxwsr._search.state import EXTRA_COLUMNS, Orders, empty_state


def traced(kernels, name, shapes, variables, platform, dtype, sharding=None):
    """``name`` is a kernel's. Call it with 64-bit mode set to suit."""

    def shaped(*shape, kind=dtype):
        return jax.ShapeDtypeStruct(shape, kind, sharding=sharding)

    data, count = kernels.load(np.arange(1), np.dtype(dtype)), shaped(kind="i")
    table = jax.tree.map(lambda x: shaped(shapes.slots, *x.shape[1:], kind=x.dtype), data)
    if name == "improve":
        starts = shaped(shapes.starts // 2, 2, variables), shaped(shapes.starts // 2, kind="i")
        climb = jitted(steps.climb, platform, (kernels.improve, shapes), None)
        return climb.trace(table, *starts, count)
    orders, x = shaped(shapes.slots, len(Orders._fields)), shaped(shapes.slots, variables)
    columns = kernels.width + EXTRA_COLUMNS
    state = jax.eval_shape(lambda: empty_state(shapes, columns, variables, np.dtype(dtype)))
    state, pair = jax.tree.map(lambda x: shaped(*x.shape, kind=x.dtype), state), shaped(2, kind="i")
    if name == "first_boxes":
        sent = shaped(shapes.rows // 2, columns), shaped(shapes.rows // 2, kind="i")
        admit = jitted(steps.admit, platform, (kernels.first_boxes, shapes), 0)
        return admit.trace(state, table, orders, x, sent, pair)
    branch = jitted(steps.branch, platform, (kernels.examine, shapes), 0)
    return branch.trace(state, table, orders, pair)
