"""A user's program on the host: checked, traced once, and evaluated in float64."""

import dataclasses
import math
import sys
import traceback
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
from jaxwsr._core.arrays import FLOAT64, Dtype, Floats, Indices
from jaxwsr._core.batch import pages, pick
from jaxwsr._core.tracing import Traced, host_platform, host_settings
from jaxwsr._devices.device import compiler_options
from jaxwsr.models._program import ratio
from jaxwsr.models._program.enclosure import Enclosure, UntrackedError
from jaxwsr.models._program.functions import ASSUMED_ERROR, ProgramData, TracedProgram, Untracked
from jaxwsr.models._program.intervals import Interval
from jaxwsr.models._program.separable import is_separable

MOST_VARIABLES = 64
# Boxes evaluated at a time. One size needs one compilation.
ROWS = 1024
_JUMPS = ("lt", "le", "gt", "ge", "floor", "ceil", "round", "sign")


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """What a user passed to `maximize`."""

    objective: Any
    constraints: Any
    lower: Any
    upper: Any
    parameters: Any
    denominator: Any = None


class Evaluator:
    """A flat batch of a user's programs. Its points are shares of the way from lower to upper.

    Attributes:
        source: What the user passed.
        names: Of each output, the function's and the entry's.
        separable: Marks the outputs whose function is one of x plus one of y.
        runs_user_code: Whether some function still does; see `Traced`.
        may_jump: Whether some function has a step that is not continuous.
    """

    def __init__(self, program: Program) -> None:
        self.source = program
        self._lower, self._upper = _checked_limits(program.lower, program.upper)
        self._parameters, shapes = _checked_parameters(program.parameters)
        self.shape = checks.common_batch({"lower and upper": self._lower.shape[:-1]} | shapes)
        self.variables = self._lower.shape[-1]
        self.count = math.prod(self.shape)

        constraints = program.constraints
        constraints = [constraints] if callable(constraints) else constraints
        if not isinstance(constraints, list | tuple):
            raise TypeError(f"constraints is {constraints!r:.60}; pass a list of functions g(x, y)")
        self._constraints = list(constraints)
        named = {"objective": program.objective}
        if program.denominator is not None:
            named["objective"] = ratio.least_ratio(*self._fraction())
        named |= {f"constraints[{n}]": function for n, function in enumerate(constraints)}
        self._trace(named)

    def load(self, index: Indices, dtype: Dtype) -> ProgramData:
        lower, upper = self._limits(index)
        limits = (Interval.around(limit, dtype) for limit in (lower, upper))
        return ProgramData._make(
            [(upper > lower).astype(dtype), *limits, self._given(index, dtype)]
        )

    def priced(self, index: Indices, price: Floats, floor: Floats) -> Program:
        """Return these instances with `ratio.surplus` in place of their ratio."""
        constraints = [partial(_unpriced, function) for function in self._constraints]
        given = price, floor, self._parameters_of(index)
        return Program(ratio.surplus(*self._fraction()), constraints, *self._limits(index), given)

    def negated_denominator(self, index: Indices) -> Program:
        """Return these instances with `ratio.negated_denominator`, and without constraints."""
        objective = ratio.negated_denominator(self._fraction()[1])
        given, *_ = *self._parameters_of(index), None
        return Program(objective, (), *self._limits(index), given)

    def _fraction(self) -> tuple[ratio.Vector, ratio.Vector]:
        source = self.source
        return _as_vector("objective", source.objective), _as_vector(
            "denominator", source.denominator
        )

    def corners(self, index: Indices, low: Floats, high: Floats) -> Any:
        """Return `TracedProgram.corners` for a box of each instance, and refuse a NaN among them.

        The corners are the very numbers that `describe` makes of these shares.
        """
        parts = [np.zeros((3, 0, len(self.names)))]
        for rows in pages(len(index), ROWS, filled=True):
            box = (
                Interval.around(self.position(index[rows], x[rows]), FLOAT64) for x in (low, high)
            )
            given = self._given(index[rows], FLOAT64)
            with host_settings():
                parts.append(np.asarray(_evaluator()(self.traced, given, *box)))
        found = np.hstack(parts)[:, : len(index)]
        for row, output in np.argwhere(np.isnan(found[0]))[:1]:
            call = self.call(index[row], output, low[row], high[row])
            is_ratio = self.source.denominator is not None and not output
            raise ValueError(
                f"{call} is NaN{self.instance(index[row])}; "
                + "the denominator must be positive, and " * is_ratio
                + "each function must have a value for all x and y between lower and upper, so "
                "narrow those or guard the formula"
            )
        return found

    def call(self, instance: int, output: int, low: Floats, high: Floats) -> str:
        """Spell out the call that gives this output for a box."""
        corners = self.position(np.array([instance]), np.array([low, high]))
        x, y = (corner.tolist() for corner in (corners if output else corners[::-1]))
        name, entry = self.names[output]
        return f"{name}(x={x}, y={y}){entry}"

    def instance(self, instance: int) -> str:
        where = list(map(int, np.unravel_index(instance, self.shape)))
        return f" in instance {where}" if where else ""

    def _limits(self, index: Indices) -> tuple[Floats, Floats]:
        lower, upper = (
            pick(x, self.shape, index, self.variables) for x in (self._lower, self._upper)
        )
        return lower, upper

    def position(self, index: Indices, share: Floats) -> Floats:
        """Return the user's x. It is exact at both ends."""
        lower, upper = self._limits(index)
        return (lower * (1 - share) + upper * share).clip(lower, upper)

    def _given(self, index: Indices, dtype: Dtype) -> tuple[Any, ...]:
        """Return what each function needs of these instances' parameters."""
        functions = self.traced.functions
        if not self._parameters:
            return tuple(function.given() for function in functions)
        parts = []
        for rows in pages(len(index), ROWS, filled=True):
            page = self._parameters_of(index[rows])
            with host_settings():
                parts.append(_given(self.traced, page))
        given = jax.tree.map(lambda *pages: np.concatenate(pages)[: len(index)], *parts)
        return tuple(f.narrowed(each, dtype) for f, each in zip(functions, given, strict=True))

    def _parameters_of(self, index: Indices) -> tuple[Any, ...]:
        def rows(parameter: Any) -> Any:
            return pick(parameter, self.shape, index, *parameter.shape[1:])

        return tuple(jax.tree.map(rows, self._parameters))

    def _trace(self, named: dict[str, Any]) -> None:
        """Call each function, for the only time, and check what it returns."""
        x = jax.ShapeDtypeStruct((self.variables,), np.float64)
        parameters = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), self._parameters
        )
        functions, separable = [], []
        self.names: list[tuple[str, str]] = []
        self.runs_user_code = self.may_jump = False
        for name, given in named.items():
            function = Traced(_as_vector(name, given), x, x, *parameters)
            (size,) = function.types[function.result].shape
            if name == "objective" and size != 1:
                raise ValueError(f"objective returns {size} numbers; sum them, or take their least")
            self.names += [(name, f"[{n}]" * (size > 1)) for n in range(size)]
            separable += [is_separable(function)] * size
            self.runs_user_code |= function.runs_user_code
            self.may_jump |= any(step.primitive.name in _JUMPS for step in function.steps)
            functions.append(_enclosed(name, function))
        self.traced, self.separable = TracedProgram(tuple(functions)), np.array(separable)


def _unpriced(function: Any, x: Array, y: Array, given: tuple[Any, ...]) -> Any:
    return function(x, y, *given[-1])


@partial(jax.jit, static_argnums=0)
def _given(program: TracedProgram, parameters: tuple[Any, ...]) -> Any:
    return jax.vmap(program.given)(*parameters)


@cache
def _evaluator() -> Any:
    return jax.jit(_evaluate, static_argnums=0, compiler_options=compiler_options(host_platform()))


def _evaluate(program: TracedProgram, given: Any, least: Interval, most: Interval) -> Array:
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
            stacklevel=_first_frame_outside(),
        )
        return Untracked(function)


def _first_frame_outside() -> int:
    """Return the level at which a warning names the user's own line."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    return next((n for n, name in enumerate(modules, 1) if not name.startswith("jaxwsr.")), 1)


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
