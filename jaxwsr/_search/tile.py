"""The two programs that a device runs: a kernel over a tile of boxes, or of points.

Their arrays have fixed shapes, and the number of steps is a run-time value. So no batch needs new
code, and a tile that is nearly empty is cheap. A tile has its own table of instances, and an
*owner* is a place in that table. All numbers are in the device's units.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import stored, stored_on_cpu
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Candidate, Data, Verdict
from jaxwsr._search.tiling import Tiling

# A box is given up once its bound exceeds the best value by no more than this many allowances
# for rounding: splitting it could go on for ever.
HOPELESS = 2.5
# A tile holds the boxes that the host sent, their halves, and so on to this many generations.
GENERATIONS = 4
# A row is a box followed by its `Split`. In a first box, these columns are WHOLE.
SPLIT_COLUMNS = 3
WHOLE = -1
# In place of a row or an owner, where there is no box.
IDLE = -1
# LLVM takes up to half a minute to compile a transposition of rows of these lengths.
_AWKWARD_STRIDES = 4, 8
# The entries from which a row counts as a matrix.
_LARGE_ROW = 1024

_Found = TypeVar("_Found")


class Orders(NamedTuple):
    """What the host has decided for each owner.

    Attributes:
        threshold: A box whose bound is no higher is not split. Nor is any box once a new point
            beats it, since the host will then raise it.
        wanted: The value above which the host wants to see a point.
        claimed: The best value seen so far. If it is infinite, no box is split.
    """

    threshold: Numbers
    wanted: Numbers
    claimed: Numbers


class Findings(NamedTuple):
    """What the host learns of each box. The last two are those of a `Verdict`.

    Attributes:
        bound: ``-inf`` if both its halves are in the tile too.
    """

    owner: Numbers
    bound: Numbers
    rounding: Numbers
    fault: Numbers
    set_aside: Numbers


class Explored(NamedTuple):
    """A tile's result.

    Attributes:
        count: The places that are in use, of the next three.
        rows: The boxes, shrunk, with their splits. Before them lie the rows that the host sent.
        x: Each box's candidate.
        best: Each owner's best candidate, of value ``-inf`` if none was wanted.
    """

    count: Numbers
    findings: Findings
    rows: Numbers
    x: Numbers
    best: Candidate


class _Best(NamedTuple):
    """Each owner's best value so far, and the last place that had it."""

    value: Array
    place: Array

    @classmethod
    def above(cls, wanted: Array) -> "_Best":
        return cls(wanted, jnp.full(len(wanted), IDLE, np.int32))

    def updated(self, owner: Array, value: Array, place: Array) -> "_Best":
        # Most candidates gain nothing. Dropped at once, they do not queue up at one address.
        gains = stored(jnp.where(value > _at(self.value, owner), owner, len(self.value)))
        best = self.value.at[gains].max(value, mode="drop")
        place = jnp.where(value == _at(best, owner), place, IDLE)
        return _Best(best, self.place.at[gains].max(place, mode="drop"))

    def among(self, x: Array) -> Candidate:
        value = jnp.where(self.place == IDLE, -jnp.inf, self.value)
        return Candidate(_at(x, jnp.maximum(self.place, 0)), value)


class _Lineage(NamedTuple):
    """What each row hands down to its halves."""

    rows: Array
    owner: Array
    bound: Array
    generation: Array


class _Queue(NamedTuple):
    """``source[pair]`` has the two rows to cut a pair from. Head and tail count boxes."""

    source: Array
    head: Array
    tail: Array

    def advanced(self, rows: Array, split: Array) -> tuple["_Queue", Array]:
        """Move on by a step, add the halves of the marked rows, and tell where those lie."""
        head, end = self.head + len(rows), 2 * len(self.source)
        tail, count = jnp.maximum(self.tail, head), jnp.cumsum(split, dtype=np.int32)
        halves = jnp.where(split, tail + 2 * (count - 1), end)
        source = self.source.at[halves // 2].set(jnp.stack([rows, rows], 1), mode="drop")
        return _Queue(source, head, tail + 2 * count[-1]), halves


def explore(
    examine: Callable[[Data, Array, Array], Verdict],
    tiling: Tiling,
    table: Data,
    orders: Orders,
    sent: tuple[Array, Array, Array],
    source: Array,
    count: Array,
    most: Array,
) -> Explored:
    """Examine the first ``count`` boxes, and then their halves, up to ``most`` boxes in all.

    ``sent`` holds rows with their owners and bounds, and ``source`` has two of those rows for each
    pair of boxes.
    """
    first, size = len(sent[0]), tiling.step_size

    def halved(data: Data, row: Array, side: Array, threshold: Array) -> tuple[Verdict, Array]:
        lower, upper, point = row[-SPLIT_COLUMNS:]
        box = row[:-SPLIT_COLUMNS]
        column = lax.broadcasted_iota(box.dtype, box.shape, 0)
        box = jnp.where(column == jnp.where(side == 0, lower, upper), point, box)
        verdict = examine(data, box, threshold)
        split = jnp.stack([each.astype(box.dtype) for each in verdict.split])
        return verdict, jnp.concatenate([verdict.box, split])

    @jax.jit  # So that the trace made for the results' shapes serves the loop too.
    def bounded(rows: Array, owner: Array) -> tuple[Verdict, Array]:
        side = np.arange(size, dtype=np.int32) % 2
        return across(halved, table, owner[::2], rows, side, _at(orders.threshold, owner))

    def goes_on(state: tuple[Any, ...]) -> Array:
        queue: _Queue = state[0]
        return (queue.head < queue.tail) & ((queue.head < count) | (queue.head + size <= most))

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        queue, lineage, best, kept = state
        place = queue.head + jnp.arange(size, dtype=np.int32)
        pairs = lax.dynamic_slice_in_dim(queue.source, queue.head // 2, tiling.lanes)
        pairs = jnp.where(place.reshape(-1, 2) < queue.tail, pairs, IDLE)
        live = pairs.ravel() != IDLE
        # An idle lane repeats a true box, so that the kernel only ever sees sound input.
        parent = jnp.where(live, pairs.ravel(), jnp.maximum(pairs.max(1), 0).repeat(2))
        live, parent = stored((live, parent))
        owner, inherited, generation = stored([_at(each, parent) for each in lineage[1:]])
        verdict, rows = bounded(_at(lineage.rows, parent), owner)

        bound = jnp.where(live, jnp.fmin(inherited, verdict.bound), -jnp.inf)
        best = best.updated(owner, jnp.where(live, verdict.candidate.value, -jnp.inf), place)
        threshold, claimed = _at(orders.threshold, owner), _at(orders.claimed, owner)
        seen = _at(best.value, owner)
        split = (bound > threshold) & (seen <= jnp.maximum(threshold, claimed))
        split &= bound - HOPELESS * verdict.rounding > jnp.maximum(claimed, seen)
        split &= generation + 1 < GENERATIONS
        later, halves = queue.advanced(first + place, stored(split))
        born = _Lineage(rows, jnp.where(live, owner, IDLE), bound, generation + 1)
        lineage = _written(lineage, born, first + queue.head)
        return later, lineage, best, _written(kept, (_kept(verdict), halves), queue.head)

    shapes, _ = bounded.eval_shape(sent[0][:1].repeat(size, 0), sent[1][:1].repeat(size))
    kept = _empty(_kept(shapes), tiling.size), jnp.zeros(tiling.size, np.int32)
    lineage = _Lineage(*extended((*sent, jnp.zeros_like(sent[1])), first + tiling.size))
    queue = _Queue(source, jnp.int32(0), count)
    state = lax.while_loop(goes_on, step, (queue, lineage, _Best.above(orders.wanted), kept))

    queue, lineage, best, ((x, *others), halves) = state
    bound = jnp.where(halves < queue.head, -jnp.inf, lineage.bound[first:])
    findings = Findings(lineage.owner[first:], bound, *others)
    return Explored(queue.head, findings, lineage.rows, x, best.among(x))


def climb(
    improve: Callable[[Data, Array], Candidate],
    tiling: Tiling,
    table: Data,
    starts: tuple[Array, Array],
    count: Array,
) -> Candidate:
    """Search locally from the first ``count`` points, and return each owner's best.

    ``starts`` holds the points and their owners, and must be sound to the end of the last step.
    """
    size = tiling.step_size

    def step(number: Array, state: tuple[_Best, Array]) -> tuple[_Best, Array]:
        best, x = state
        start, owner = (lax.dynamic_slice_in_dim(each, number * size, size) for each in starts)
        found = across(improve, table, owner[::2], start)
        place = number * size + jnp.arange(size, dtype=np.int32)
        return best.updated(owner, found.value, place), _written(x, found.x, number * size)

    nothing = jnp.full(tiling.window, -jnp.inf, starts[0].dtype)
    state = _Best.above(nothing), jnp.zeros_like(starts[0])
    best, x = lax.fori_loop(jnp.int32(0), -(-count // size), step, state)
    chosen: Candidate = best.among(x)
    return chosen


def across(kernel: Callable[..., _Found], table: Any, owner: Array, *rows: Numbers) -> _Found:
    """Apply ``kernel(table[owner[pair]], *row)`` to both rows of each pair.

    The kernel gets the pairs along a last axis, which is the vector axis.
    """
    data = jax.tree.map(lambda column: _for_lanes(column, owner), table)
    pairs = [_in_lanes(x.reshape(len(owner), 2, *x.shape[1:])) for x in rows]
    found = stored_on_cpu(jax.vmap(lambda *pair: kernel(data, *pair))(*pairs))
    listed: _Found = jax.tree.map(
        lambda x: jnp.moveaxis(x, -1, 0).reshape(2 * len(owner), *x.shape[1:-1]), found
    )
    return listed


def extended(arrays: Any, rows: int) -> Any:
    """Extend the first axis of each array with zeros."""
    return jax.tree.map(
        lambda x: jnp.pad(x, [(0, rows - len(x))] + [(0, 0)] * (x.ndim - 1)), arrays
    )


def _for_lanes(column: Array, owner: Array) -> Array:
    """Return each lane's row, with the lanes last. A table's only matrix serves them all."""
    if len(column) == 1 and column.size >= _LARGE_ROW:
        return column[0][..., None]
    return _in_lanes(_at(column, owner))


def _in_lanes(x: Array) -> Array:
    """Move the first axis last, in memory too, and in a pass of its own.

    Unless the result is stored flat, XLA only relabels it, and every use reads it with a stride.
    """
    if x.size // len(x) in _AWKWARD_STRIDES:
        padded = _in_lanes(jnp.pad(x.reshape(len(x), -1), [(0, 0), (0, 1)]))
        return padded[:-1].reshape(*x.shape[1:], len(x))
    moved = stored_on_cpu(jnp.moveaxis(stored_on_cpu(x), 0, -1))
    return stored_on_cpu(moved.ravel()).reshape(moved.shape)


def _at(column: Array, index: Array) -> Array:
    return column.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _kept(verdict: Verdict) -> tuple[Any, ...]:
    return verdict.candidate.x, verdict.rounding, verdict.fault, verdict.set_aside


def _empty(shapes: Any, rows: int) -> Any:
    return jax.tree.map(lambda x: jnp.zeros((rows, *x.shape[1:]), x.dtype), shapes)


def _written(arrays: Any, parts: Any, first: Array) -> Any:
    return jax.tree.map(
        lambda x, y: lax.dynamic_update_slice_in_dim(x, y, first, 0, allow_negative_indices=False),
        arrays,
        parts,
    )
