"""Record a user's function once, during the user's call, so that nothing need call it again.

The function may read variables that change afterwards, and a worker thread may still be compiling
when a time limit ends the call. So all later work uses the record, which has its own copy of every
constant.
"""

import enum
import hashlib
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.extend import core
from jax.extend.core import primitives

from jaxwsr._core.arithmetic import kernel_settings
from jaxwsr._core.callbacks import call_back

# Operations that only call another function. Their rules for derivatives are never needed.
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2")
# Operations whose meaning their name and options fix. A callback is not among them.
_BUILT_IN = frozenset(
    value
    for module in (lax, lax.linalg, primitives)
    for value in vars(module).values()
    if isinstance(value, core.Primitive)
)
_PLAIN = type(None), bool, int, float, complex, str, enum.Enum, np.dtype, np.generic


class Step(NamedTuple):
    """One operation. It reads and writes arrays by their numbers."""

    primitive: core.Primitive
    options: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    def apply(self, *arrays: Any) -> list[Array]:
        if self.primitive.name == "pure_callback":
            return call_back(self.options, arrays)
        found = self.primitive.bind(*arrays, **self.options)
        return list(found) if self.primitive.multiple_results else [found]


class Traced:
    """A function with one result, as a list of steps. Two are equal if they compute the same.

    Attributes:
        types: The shape and dtype of each array. The arguments' leaves come first.
        constants: The arrays that depend on no argument, by number.
        result: The result's number.
        runs_user_code: Whether some step still reaches the user's code or arrays, as a callback
            does. Then it equals no other, and must not be used after the user's call.
    """

    def __init__(self, function: Callable[..., Array], *arguments: Any) -> None:
        with host_settings():
            # JAX finds an earlier trace by the function's identity, so it gets a new function.
            closed = jax.make_jaxpr(lambda *given: function(*given))(*arguments)
        self.types: list[Any] = list(closed.in_avals)
        self.arity = len(self.types)
        self.constants: dict[int, Any] = {}
        self.steps: list[Step] = []
        (self.result,) = self._inline(closed, range(self.arity))
        try:
            description, self.runs_user_code = self._described(), False
        except _OpaqueError:
            description, self.runs_user_code = uuid.uuid4(), True
        self._digest = hashlib.sha256(repr(description).encode()).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traced) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __call__(self, *arguments: Any) -> Array:
        known = self.constants | dict(enumerate(jax.tree.leaves(arguments)))
        result: Array = evaluate(self.steps, known)[self.result]
        return result

    def _inline(self, closed: Any, arguments: Iterable[int]) -> list[int]:
        """Append the steps of a jaxpr and of those that it calls. Return its results' numbers."""
        jaxpr = getattr(closed, "jaxpr", closed)
        numbers = dict(zip(jaxpr.invars, arguments, strict=True))
        for atom, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            numbers[atom] = self._constant(atom, value)

        def read(atom: Any) -> int:
            is_literal = isinstance(atom, core.Literal)
            return self._constant(atom, atom.val) if is_literal else numbers[atom]

        for equation in jaxpr.eqns:
            name, inputs = equation.primitive.name, tuple(map(read, equation.invars))
            if name in _CALLS:
                outputs: Sequence[int] = self._inline(_callee(equation), inputs)
            elif name == "device_put":
                outputs = inputs
            else:
                outputs = tuple(map(self._new, equation.outvars))
                options = _copied(equation.params)
                self.steps.append(Step(equation.primitive, options, inputs, outputs))
            numbers.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def _new(self, atom: Any) -> int:
        self.types.append(atom.aval)
        return len(self.types) - 1

    def _constant(self, atom: Any, value: Any) -> int:
        number = self._new(atom)
        self.constants[number] = _own_copy(atom, value)
        return number

    def _described(self) -> Any:
        steps = [
            (_operation(step.primitive, step.options), step.inputs, step.outputs)
            for step in self.steps
        ]
        constants = {number: _contents(value) for number, value in self.constants.items()}
        return list(map(str, self.types)), self.arity, constants, steps, self.result


def evaluate(steps: Iterable[Step], known: dict[int, Any]) -> dict[int, Any]:
    """Return the known arrays together with those that the steps make of them."""
    known = dict(known)
    for step in steps:
        found = step.apply(*(known[number] for number in step.inputs))
        known.update(zip(step.outputs, found, strict=True))
    return known


def host_platform() -> str:
    """Name the backend for work in float64, which a TPU does not have."""
    platform = jax.default_backend()
    return "cpu" if platform == "tpu" else platform


@contextmanager
def host_settings() -> Iterator[None]:
    """Compute in float64, as the search's threads do, and leave NaN for us to report."""
    cpu = jax.devices("cpu")[0] if host_platform() == "cpu" else None
    with (
        kernel_settings(float64=True),
        jax.default_device(cpu) if cpu else nullcontext(),
        jax.default_matmul_precision("highest"),
    ):
        yield


class _OpaqueError(Exception):
    """Something cannot be described in full, so no other function is known to be the same."""


def _callee(equation: Any) -> Any:
    return equation.params.get("jaxpr") or equation.params["call_jaxpr"]


def _own_copy(atom: Any, value: Any) -> Any:
    # A random key has no NumPy type, and cannot be changed either.
    return np.array(value, atom.aval.dtype) if isinstance(atom.aval.dtype, np.dtype) else value


def _copied(value: Any) -> Any:
    """Give loops and branches their own literals, since one may share a user's 0-d array."""
    if type(value) in (tuple, list):
        return type(value)(map(_copied, value))
    if type(value) is dict:
        return {name: _copied(each) for name, each in value.items()}
    if isinstance(value, core.Literal):
        return core.Literal(_own_copy(value, value.val), value.aval)
    if isinstance(value, core.Jaxpr):
        steps = [e.replace(invars=_copied(e.invars), params=_copied(e.params)) for e in value.eqns]
        return value.replace(eqns=steps, outvars=_copied(value.outvars))
    if isinstance(value, core.ClosedJaxpr):
        return value.replace(jaxpr=_copied(value.jaxpr))
    return value


def _contents(array: Any) -> bytes:
    if not isinstance(array, np.ndarray):
        raise _OpaqueError
    return hashlib.sha256(array.tobytes()).digest()


def _operation(primitive: core.Primitive, options: dict[str, Any]) -> Any:
    if primitive not in _BUILT_IN and primitive.name != "platform_index":
        raise _OpaqueError
    return primitive.name, {name: _option(value) for name, value in options.items()}


def _option(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return list(map(_option, value))
    if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
        return _body(value)
    # JAX 0.12 groups a loop's operands by a tuple of a private type, which holds only None.
    if type(value).__name__ == "FTTuple" and re.fullmatch(r"(None|[(), ])*", repr(value)):
        return repr(value)
    if not isinstance(value, _PLAIN):
        raise _OpaqueError
    return value


def _body(closed: Any) -> Any:
    """Describe a loop's body or a branch. An array in it is still the user's own."""
    jaxpr = getattr(closed, "jaxpr", closed)
    if jaxpr.constvars:
        raise _OpaqueError
    numbers: dict[Any, int] = {}

    def named(atoms: Iterable[Any]) -> list[Any]:
        return [(str(atom.aval), name_of(atom)) for atom in atoms]

    def name_of(atom: Any) -> int | bytes:
        if not hasattr(atom, "val"):
            return numbers.setdefault(atom, len(numbers))
        if atom.aval.shape:
            raise _OpaqueError
        return _contents(_own_copy(atom, atom.val))

    def operation(equation: Any) -> Any:
        if equation.primitive.name in _CALLS:
            return _body(_callee(equation))
        return _operation(equation.primitive, equation.params)

    arguments = named(jaxpr.invars)
    steps = [(operation(each), named(each.invars), named(each.outvars)) for each in jaxpr.eqns]
    return arguments, steps, named(jaxpr.outvars)
