"""The host's view of a user's program: checks, and values in float64."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import stored
from jaxwsr._core.batch import pick
from jaxwsr._core.tracing import Traced, host_platform, host_settings
from jaxwsr._search.device import compiler_options
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.methods._mixed.kernel import Fault
from jaxwsr.models._program.enclosure import Enclosure, UntrackedError
from jaxwsr.models._program.functions import ASSUMED_ERROR, Data, OwnProgram, Untracked
from jaxwsr.models._program.intervals import Interval

MOST_VARIABLES = 64
# Boxes evaluated at a time. One size needs one compilation.
ROWS = 1024
# A point that rounding leaves in doubt is moved by these shares of the box, in random directions.
_NUDGES = np.repeat([1e-14, 1e-12, 1e-10, 1e-7, 1e-5], 16)
_JUMPS = ("lt", "le", "gt", "ge", "floor", "ceil", "round", "sign")
_FLOAT64 = np.dtype(np.float64)


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """What a user passed to `maximize`."""

    objective: Any
    constraints: Any
    lower: Any
    upper: Any
    parameters: Any


class OwnProblem:
    """A flat batch of a user's programs. Its points are shares of the way from lower to upper.

    Attributes:
        names: Of each output, the function's and the entry's.
        runs_user_code: Whether some function still does; see `Traced`.
        reads: Whether each output was seen to depend on x, and on y.
        premium: Given values, returns how much of each may be given up for a point that rounding
            leaves in no doubt.
    """

    def __init__(self, program: Program, _: object = None) -> None:
        self._lower, self._upper = _checked_limits(program.lower, program.upper)
        self._parameters, shapes = _checked_parameters(program.parameters)
        self.shape = checks.common_batch({"lower and upper": self._lower.shape[:-1]} | shapes)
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
        self._trace(named)
        self.reads = np.zeros((len(self.names), 2), bool)
        self.premium: Callable[[Floats], Floats] = np.zeros_like

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        if dtype == np.float32 and any(isinstance(f, Untracked) for f in self.program.functions):
            raise ValueError("this program's rounding cannot be tracked; use precision='float64'")
        return np.ones(self.count, bool)

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Data:
        lower, upper = self._limits(index)
        limits = (Interval.around(limit, dtype) for limit in (lower, upper))
        return Data._make([(upper > lower).astype(dtype), *limits, self._given(index, dtype)])

    def corners(self, index: Indices, low: Floats, high: Floats) -> Any:
        """Return `OwnProgram.corners` for a box of each instance, and refuse a NaN among them.

        The corners are the very numbers that `describe` makes of these shares.
        """
        parts = [np.zeros((3, 0, len(self.names)))]
        for first in range(0, len(index), ROWS):
            rows = _page(first, len(index))
            box = (
                Interval.around(self._position(index[rows], x[rows]), _FLOAT64) for x in (low, high)
            )
            given = self._given(index[rows], _FLOAT64)
            with host_settings():
                parts.append(np.asarray(_evaluator()(self.program, given, *box)))
        found = np.hstack(parts)[:, : len(index)]
        for row, output in np.argwhere(np.isnan(found[0]))[:1]:
            call = self.call(index[row], output, low[row], high[row])
            raise ValueError(
                f"{call} is NaN{self.instance(index[row])}; each function must have a value for "
                "all x and y between lower and upper, so narrow those or guard the formula"
            )
        return found

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Know nothing yet: `jaxwsr.models._program.survey` looks at the instances, as time allows."""
        return np.nan * self.x_unit, -np.inf * self.value_unit, np.inf * self.value_unit

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Evaluate points, move those that miss a constraint or may, and report any `Fault`."""
        for row in np.flatnonzero(x[:, 0] > 1)[:1]:
            self._report(index[row], x[row])
        value, merit = self.judge(index, x)
        at_a_jump = self._may_jump and self._is_at_a_jump(index, x, value)
        doubted = np.flatnonzero((merit < value) | (value == -np.inf) | at_a_jump)
        if len(doubted):
            moves = np.random.default_rng(0).uniform(-1, 1, (len(_NUDGES), self.variables))
            moves = np.vstack([0 * moves[0], _NUDGES[:, None] * moves])
            near = np.clip(x[doubted, None] + moves, 0, 1)
            found = self.judge(index[doubted].repeat(len(moves)), near.reshape(-1, x.shape[1]))
            values, merits = (each.reshape(near.shape[:2]) for each in found)
            best, x = (np.arange(len(near)), merits.argmax(1)), x.copy()
            x[doubted], value[doubted] = near[best], values[best]
        return x, value

    def judge(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Return the points' values, or ``-inf``; and the same less the premium if in doubt.

        A point is in doubt if another way of rounding could break a constraint or cost it value.
        """
        found = _, low, high = self.corners(index, x, x)
        point = self.program.summary(found)
        value: Floats = np.where(point.met, point.estimate, -np.inf)
        for row in np.flatnonzero(value == np.inf)[:1]:
            call = self.call(index[row], 0, x[row], x[row])
            raise ValueError(f"{call} is infinite{self.instance(index[row])}; exclude that point")
        discounted = value - self.premium(value)
        sure = (high[:, 1:] <= 0).all(1) & (low[:, 0] >= discounted)
        return value, np.where(sure, value, discounted)

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        _, low, _ = self.corners(index, x, x)
        doubt: Floats = np.maximum(value - low[:, 0], 0)
        return doubt

    def describe(self, x: Floats) -> dict[str, Any]:
        return {"x": self._position(np.arange(self.count), x)}

    def call(self, instance: int, output: int, low: Floats, high: Floats) -> str:
        """Spell out the call that gives this output for a box."""
        corners = self._position(np.array([instance]), np.array([low, high]))
        x, y = (corner.tolist() for corner in (corners if output else corners[::-1]))
        name, entry = self.names[output]
        return f"{name}(x={x}, y={y}){entry}"

    def instance(self, instance: int) -> str:
        where = list(map(int, np.unravel_index(instance, self.shape)))
        return f" in instance {where}" if where else ""

    def _is_at_a_jump(self, index: Indices, x: Floats, value: Floats) -> Mask:
        """The device rounds a point in its own way, and may have seen it on the better side."""
        beside = self.corners(index, *np.clip([x - _NUDGES[0], x + _NUDGES[0]], 0, 1))[0, :, 0]
        with np.errstate(invalid="ignore"):
            return np.asarray(beside - value > self.premium(value))

    def _limits(self, index: Indices) -> tuple[Floats, Floats]:
        lower, upper = self._lower, self._upper
        return pick(lower, self.shape, index, self.variables), pick(
            upper, self.shape, index, self.variables
        )

    def _position(self, index: Indices, share: Floats) -> Floats:
        """Return the user's x. It is exact at both ends."""
        lower, upper = self._limits(index)
        x: Floats = (lower * (1 - share) + upper * share).clip(lower, upper)
        return x

    def _given(self, index: Indices, dtype: np.dtype[Any]) -> tuple[Any, ...]:
        """Return what each function needs of these instances' parameters."""
        functions = self.program.functions
        if not self._parameters:
            return tuple(function.given() for function in functions)
        parts = []
        for first in range(0, len(index), ROWS):
            page = jax.tree.map(
                partial(self._rows, index[_page(first, len(index))]), self._parameters
            )
            with host_settings():
                parts.append(_given(self.program, page))
        given = jax.tree.map(lambda *pages: np.concatenate(pages)[: len(index)], *parts)
        return tuple(f.narrowed(each, dtype) for f, each in zip(functions, given, strict=True))

    def _rows(self, index: Indices, parameter: Any) -> Any:
        return pick(parameter, self.shape, index, *parameter.shape[1:])

    def _report(self, instance: int, marked: Floats) -> None:
        fault = Fault.NOT_MONOTONIC if marked[0] >= Fault.NOT_MONOTONIC else Fault.NAN
        share = marked[None] - int(fault)
        x = self._position(np.array([instance]), share)[0].tolist()
        place = f"a box around x={x}{self.instance(instance)}"
        if fault == Fault.NOT_MONOTONIC:
            raise ValueError(
                f"the program is not mixed monotonic: the corners of {place} do worse than that "
                "point; each function must rise in x and fall in y"
            )
        self.judge(np.array([instance]), share)
        raise ValueError(
            f"the objective or a constraint is NaN at the corners of {place}; each must have a "
            "value for all x and y between lower and upper, in the precision of the search"
        )

    def _trace(self, named: dict[str, Any]) -> None:
        """Call each function, for the only time, and check what it returns."""
        x = jax.ShapeDtypeStruct((self.variables,), np.float64)
        parameters = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), self._parameters
        )
        functions = []
        self.names: list[tuple[str, str]] = []
        self.runs_user_code = self._may_jump = False
        for name, given in named.items():
            function = Traced(_as_vector(name, given), x, x, *parameters)
            (size,) = function.types[function.result].shape
            if name == "objective" and size != 1:
                raise ValueError(f"objective returns {size} numbers; sum them, or take their least")
            self.names += [(name, f"[{n}]" * (size > 1)) for n in range(size)]
            self.runs_user_code |= function.runs_user_code
            self._may_jump |= any(step.primitive.name in _JUMPS for step in function.steps)
            functions.append(_enclosed(name, function))
        self.program = OwnProgram(tuple(functions))


def _page(first: int, count: int) -> Indices:
    """Return `ROWS` positions from the first on. The last is repeated to fill them."""
    return np.minimum(np.arange(first, first + ROWS), count - 1)


@partial(jax.jit, static_argnums=0)
def _given(program: OwnProgram, parameters: tuple[Any, ...]) -> Any:
    return jax.vmap(program.given)(*parameters)


@cache
def _evaluator() -> Any:
    return jax.jit(_evaluate, static_argnums=0, compiler_options=compiler_options(host_platform()))


def _evaluate(program: OwnProgram, given: Any, least: Interval, most: Interval) -> Array:
    """Round each step by itself, as NumPy would. XLA would fuse and reorder them."""
    return jnp.stack(jax.vmap(partial(program.at, keep=stored))(given, least, most))


def _as_vector(name: str, function: Any) -> Callable[..., Array]:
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


def _enclosed(name: str, function: Traced) -> Enclosure | Untracked:
    try:
        return Enclosure(function)
    except UntrackedError as error:
        warnings.warn(
            f"{name} uses {error}, whose rounding cannot be tracked, so the bound assumes that it "
            f"errs by at most {ASSUMED_ERROR:g} times max(1, |value|) in float64",
            stacklevel=6,
        )
        return Untracked(function)


def _checked_limits(lower: Any, upper: Any) -> tuple[Floats, Floats]:
    limits = {"lower": lower, "upper": upper}
    for name, value in limits.items():
        limits[name] = array = checks.as_numbers(name, value)
        checks.refuse(name, array, np.abs(array) > 1e300, "give each variable finite limits")
    shape = checks.common_batch({name: array.shape for name, array in limits.items()})
    if not shape or not 0 < shape[-1] <= MOST_VARIABLES:
        raise ValueError(
            f"lower and upper have the shape {shape}; the last axis of one must run over the "
            f"variables, of which there may be 1 to {MOST_VARIABLES}"
        )
    lower, upper = limits.values()
    checks.refuse("lower", lower, lower > upper, "it must be at most upper")
    return np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)


def _checked_parameters(parameters: Any) -> tuple[tuple[Any, ...], dict[str, tuple[int, ...]]]:
    """Return the functions' further arguments, and each leaf's batch shape."""
    if parameters is None:
        return (), {}
    shapes = {}

    def checked(path: Any, leaf: Any) -> Any:
        name, array = "parameters" + jax.tree_util.keystr(path), np.array(leaf)
        if array.dtype.kind not in "biuc":
            array = checks.as_numbers(name, leaf)
        # A single number serves every instance.
        shapes[name] = array.shape[:1]
        return array if array.ndim else array[None]

    def is_array(node: Any) -> bool:
        return isinstance(node, list)

    return (jax.tree.map_with_path(checked, parameters, is_leaf=is_array),), shapes
