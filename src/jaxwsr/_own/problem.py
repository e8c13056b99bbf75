"""The host's view of a user's program: checks, and values in float64."""

import dataclasses
import hashlib
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr import _checks
from jaxwsr._arithmetic import enable_float64
from jaxwsr._batch import pick
from jaxwsr._mixed.kernel import Fault
from jaxwsr._own.intervals import Interval, UntrackedError, enclose
from jaxwsr._own.program import ASSUMED_ERROR, Data, OwnProgram, position
from jaxwsr._search.protocol import Floats, Indices, Mask

MOST_VARIABLES = 64
# Boxes evaluated at a time. One size needs one compilation.
ROWS = 1024
# A point that just misses a constraint is moved by these shares of the box, in random directions.
_NUDGES = np.repeat([1e-13, 1e-10, 1e-7, 1e-5], 16)


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """What a user passed to `maximize`."""

    objective: Any
    constraints: Any
    lower: Any
    upper: Any
    parameters: Any


class OwnProblem:
    """A flat batch of a user's programs. Its points are shares of the way from lower to upper."""

    def __init__(self, program: Program, _: object = None) -> None:
        self._lower, self._upper = _checked_limits(program.lower, program.upper)
        self._parameters, shapes = _checked_parameters(program.parameters)
        self.shape = _checks.common_batch({"lower and upper": self._lower.shape[:-1]} | shapes)
        self.variables = self._lower.shape[-1]
        self.count = math.prod(self.shape)
        self.x_unit: Floats = np.ones((self.count, self.variables))
        self.value_unit: Floats = np.ones(self.count)

        constraints = program.constraints
        constraints = [constraints] if callable(constraints) else constraints
        if not isinstance(constraints, list | tuple):
            raise TypeError(f"constraints is {constraints!r:.60}; pass a list of functions g(x, y)")
        named = {"objective": program.objective}
        named |= {f"constraints[{n}]": function for n, function in enumerate(constraints)}
        with _host_settings():
            self._trace(named)

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        if dtype == np.float32 and not all(self.program.tracked):
            raise ValueError("this program's rounding cannot be tracked; use precision='float64'")
        return np.ones(self.count, bool)

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Data:
        def take(leaf: Any) -> Any:
            rows = pick(leaf, self.shape, index, *leaf.shape[1:])
            return rows.astype(dtype) if rows.dtype.kind == "f" else rows

        lower, upper = self._limits(index)
        with np.errstate(over="ignore"):
            limits = (x.astype(dtype) for x in (upper > lower, lower, upper))
            return Data._make([*limits, jax.tree.map(take, self._parameters)])

    def corners(self, index: Indices, low: Floats, high: Floats) -> Any:
        """Return `OwnProgram.corners` for a box of each instance, and refuse a NaN among them."""
        parts = []
        for first in range(0, len(index), ROWS):
            rows = np.minimum(np.arange(first, first + ROWS), len(index) - 1)
            data = self.load(index[rows], np.dtype(np.float64))
            with _host_settings():
                parts.append(np.asarray(_corners(self.program, data, low[rows], high[rows])))
        found = np.hstack(parts or [np.zeros((3, 0, len(self.names)))])[:, : len(index)]
        for row, output in np.argwhere(np.isnan(found[0]))[:1]:
            call = self.call(index[row], output, low[row], high[row])
            raise ValueError(
                f"{call} is NaN{self.instance(index[row])}; each function must have a value for "
                "all x and y between lower and upper, so narrow those or guard the formula"
            )
        return found

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Try the lowest corner, the centre and the highest corner, and bound the whole box."""
        index, ones = np.arange(self.count), self.x_unit
        whole = self.program.summary(self.corners(index, 0 * ones, ones))
        bound = np.where(whole.excluded, -np.inf, np.fmin(whole.bound, np.inf))
        shares = np.array([0, 0.5, 1])
        values = np.array([self._values(index, share * ones) for share in shares])
        value, x = values.max(0), shares[values.argmax(0), None] * ones
        return np.where(value[:, None] > -np.inf, x, np.nan), value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Evaluate points, mend those that just miss a constraint, and report any `Fault`."""
        for row in np.flatnonzero(x[:, 0] > 1)[:1]:
            self._report(index[row], x[row])
        value = self._values(index, x)
        missed = np.flatnonzero(value == -np.inf)
        if len(missed):
            moves = np.random.default_rng(0).uniform(-1, 1, (len(_NUDGES), self.variables))
            near = np.clip(x[missed, None] + _NUDGES[:, None] * moves, 0, 1)
            values = self._values(index[missed].repeat(len(moves)), near.reshape(-1, x.shape[1]))
            values, x = values.reshape(near.shape[:2]), x.copy()
            x[missed], value[missed] = near[range(len(near)), values.argmax(1)], values.max(1)
        return x, value

    def describe(self, x: Floats) -> dict[str, Any]:
        return {"x": position(*self._limits(np.arange(self.count)), x)}

    def call(self, instance: int, output: int, low: Floats, high: Floats) -> str:
        """Spell out the call that gives this output for a box."""
        corners = position(*self._limits(np.array([instance])), np.array([low, high]))
        x, y = (corner.tolist() for corner in (corners if output else corners[::-1]))
        name, entry = self.names[output]
        return f"{name}(x={x}, y={y}){entry}"

    def instance(self, instance: int) -> str:
        where = list(map(int, np.unravel_index(instance, self.shape)))
        return f" in instance {where}" if where else ""

    def _limits(self, index: Indices) -> tuple[Floats, Floats]:
        lower, upper = self._lower, self._upper
        return pick(lower, self.shape, index, self.variables), pick(
            upper, self.shape, index, self.variables
        )

    def _values(self, index: Indices, x: Floats) -> Floats:
        point = self.program.summary(self.corners(index, x, x))
        value: Floats = np.where(point.met, point.estimate, -np.inf)
        for row in np.flatnonzero(value == np.inf)[:1]:
            call = self.call(index[row], 0, x[row], x[row])
            raise ValueError(f"{call} is infinite{self.instance(index[row])}; exclude that point")
        return value

    def _report(self, instance: int, marked: Floats) -> None:
        fault = Fault.NOT_MONOTONIC if marked[0] >= Fault.NOT_MONOTONIC else Fault.NAN
        share = marked[None] - int(fault)
        x = position(*self._limits(np.array([instance])), share)[0].tolist()
        place = f"a box around x={x}{self.instance(instance)}"
        if fault == Fault.NOT_MONOTONIC:
            raise ValueError(
                f"the program is not mixed monotonic: the corners of {place} do worse than that "
                "point; each function must rise in x and fall in y"
            )
        self._values(np.array([instance]), share)
        raise ValueError(
            f"the objective or a constraint is NaN at the corners of {place}; each must have a "
            "value for all x and y between lower and upper, in the precision of the search"
        )

    def _trace(self, named: dict[str, Any]) -> None:
        """Check what each function returns, and find out whether its rounding can be tracked."""
        x = jax.ShapeDtypeStruct((self.variables,), np.float64)
        parameters = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), self._parameters
        )
        functions, tracked = [], []
        self.names: list[tuple[str, str]] = []
        for name, given in named.items():
            function = _as_vector(name, given)
            (size,) = jax.eval_shape(function, x, x, *parameters).shape
            if name == "objective" and size != 1:
                raise ValueError(f"objective returns {size} numbers; sum them, or take their least")
            self.names += [(name, f"[{n}]" * (size > 1)) for n in range(size)]
            functions.append(function)
            tracked.append(_can_track(name, function, x, x, *parameters))
        program = OwnProgram(tuple(functions), tuple(tracked))
        text = jax.jit(program.corners).lower(Data(x, x, x, parameters), x, x).as_text()
        digest = hashlib.sha256(text.encode()).hexdigest()
        self.program = dataclasses.replace(program, fingerprint=digest)


@partial(jax.jit, static_argnums=0)
def _corners(program: OwnProgram, data: Data, low: Array, high: Array) -> Array:
    return jnp.stack(jax.vmap(program.corners)(data, low, high))


@contextmanager
def _host_settings() -> Iterator[None]:
    """Compute in float64, as the search's threads do, and leave NaN for us to report."""
    cpu = jax.devices("cpu")[0] if jax.default_backend() == "tpu" else None
    with (
        enable_float64(True),
        jax.default_device(cpu) if cpu else nullcontext(),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def _as_vector(name: str, function: Any) -> Callable[..., Array]:
    """Wrap it anew, so that JAX does not reuse a trace from before its variables changed."""
    if not callable(function):
        raise TypeError(f"{name} is {function!r:.60}; pass a function f(x, y)")

    def vector(x: Array, y: Array, *parameters: Any) -> Array:
        try:
            result = jnp.asarray(function(x, y, *parameters))
        except TypeError as error:
            call = "f(x, y, parameters)" if parameters else "f(x, y)"
            error.add_note(f"{name} is called as {call}, and must be written in jax.numpy")
            raise
        if result.dtype == bool or jnp.iscomplexobj(result):
            raise TypeError(f"{name} returns {result.dtype}; return real numbers, a - b for a <= b")
        return result.astype(x.dtype).ravel()

    return vector


def _can_track(name: str, function: Callable[..., Array], *shapes: Any) -> bool:
    def enclosed(x: Array, y: Array, *parameters: Any) -> Interval:
        loose = (Interval(each, each - 1, each + 1) for each in (x, y))
        return enclose(function, *loose, *jax.tree.map(Interval.given, parameters))

    try:
        jax.eval_shape(enclosed, *shapes)
    except UntrackedError as error:
        warnings.warn(
            f"{name} uses {error}, whose rounding cannot be tracked, so the bound assumes that it "
            f"errs by at most {ASSUMED_ERROR:g} times max(1, |value|) in float64",
            stacklevel=6,
        )
        return False
    return True


def _checked_limits(lower: Any, upper: Any) -> tuple[Floats, Floats]:
    limits = {"lower": lower, "upper": upper}
    for name, value in limits.items():
        limits[name] = array = _checks.as_numbers(name, value)
        _checks.refuse(name, array, np.abs(array) > 1e300, "give each variable finite limits")
    shape = _checks.common_batch({name: array.shape for name, array in limits.items()})
    if not shape or not 0 < shape[-1] <= MOST_VARIABLES:
        raise ValueError(
            f"lower and upper have the shape {shape}; the last axis of one must run over the "
            f"variables, of which there may be 1 to {MOST_VARIABLES}"
        )
    lower, upper = limits.values()
    _checks.refuse("lower", lower, lower > upper, "it must be at most upper")
    return np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)


def _checked_parameters(parameters: Any) -> tuple[tuple[Any, ...], dict[str, tuple[int, ...]]]:
    """Return the functions' further arguments, and each leaf's batch shape."""
    if parameters is None:
        return (), {}
    shapes = {}

    def checked(path: Any, leaf: Any) -> Any:
        name, array = "parameters" + jax.tree_util.keystr(path), np.array(leaf)
        if array.dtype.kind not in "biuc":
            array = _checks.as_numbers(name, leaf)
        # A single number serves every instance.
        shapes[name] = array.shape[:1]
        return array if array.ndim else array[None]

    def is_array(node: Any) -> bool:
        return isinstance(node, list)

    return (jax.tree.map_with_path(checked, parameters, is_leaf=is_array),), shapes
