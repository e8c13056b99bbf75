"""Evaluate a user's function together with limits on its exact value.

Each step is applied to intervals. So the allowance for rounding follows the formula: it grows where
large terms cancel, and nowhere else.

The function was traced in float64, and a search in float32 must bound that very function. So the
host takes the steps that read only parameters and round nothing, such as an ``argmax`` or a product
of 64-bit integers. The device gets their results, rounded outward.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype
from jaxwsr._core.tracing import Step, Traced, evaluate, host_settings
from jaxwsr.models._program import intervals
from jaxwsr.models._program.intervals import Interval

# Which of these operations' operands are indices, and so must be exact.
_INDICES = {
    "dynamic_slice": slice(1, None),
    "dynamic_update_slice": slice(2, None),
    "gather": slice(1, 2),
    "scatter": slice(1, 2),
}
_CONVERSION = "convert_element_type"
# These may round inside, whatever they return.
_LOOPS = ("scan", "while", "cond")
# With whole numbers, these do something else than with the floats that stand for them.
_NOT_FOR_INTEGERS = ("and", "or", "not", "reduce_and", "reduce_or", "div")
_X, _Y = 0, 1


class UntrackedError(Exception):
    """The function uses an operation that has no rule. The argument is its name."""


class _Operand(NamedTuple):
    number: int
    is_index: bool = False


class Enclosure:
    """A function of x, y and parameters, in two parts. It equals that of an equal function."""

    def __init__(self, function: Traced) -> None:
        self._function = function
        self._constants = dict(function.constants)
        self._exact_steps: list[Step] = []
        self._rounded_steps: list[Step] = []
        exact = {*self._constants, *range(_Y + 1, function.arity)}
        for step in function.steps:
            if not (exact.issuperset(step.inputs) and self._is_exact(step)):
                self._require_rule(step, exact)
                self._rounded_steps.append(step)
                continue
            exact.update(step.outputs)
            if all(number in self._constants for number in step.inputs):
                with host_settings():
                    self._constants = evaluate([step], self._constants)
            else:
                self._exact_steps.append(step)
        read = [operand for step in self._rounded_steps for operand in _operands(step)]
        read.append(_Operand(function.result))
        read = [each for each in dict.fromkeys(read) if each.number in exact]
        self._given = [each for each in read if each.number not in self._constants]
        self._fixed = {
            each: np.asarray(self._constants[each.number])
            for each in read
            if each.number in self._constants
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Enclosure) and self._function == other._function

    def __hash__(self) -> int:
        return hash(self._function)

    def given(self, *parameters: Any) -> list[Array]:
        """Take the exact steps for one instance, in float64. Return what the other steps read."""
        known = self._constants | dict(enumerate(jax.tree.leaves(parameters), _Y + 1))
        known = evaluate(self._exact_steps, known)
        return [known[each.number] for each in self._given]

    def narrowed(self, given: Sequence[Any], dtype: Dtype) -> list[Any]:
        """Turn what `given` returned, in NumPy and for any batch, into the device's arguments."""
        pairs = zip(self._given, given, strict=True)
        return [self._narrowed(operand, array, dtype) for operand, array in pairs]

    def __call__(
        self, x: Interval, y: Interval, given: Sequence[Any], keep: Callable[[Array], Array]
    ) -> Interval:
        """Take the other steps, in the arithmetic of x. Each computed value passes ``keep``."""
        dtype = x.value.dtype
        known: dict[_Operand, Any] = {_Operand(_X): x, _Operand(_Y): y}
        known.update(zip(self._given, given, strict=True))
        for operand, array in self._fixed.items():
            fixed = jax.tree.map(jnp.asarray, self._narrowed(operand, array, dtype))
            known[operand] = fixed if operand.is_index else fixed._replace(value=keep(fixed.value))
        doubtful: Any = False
        for step in self._rounded_steps:
            name, operands = step.primitive.name, [known[each] for each in _operands(step)]
            if name in ("eq", "ne") and len(set(step.inputs)) == 1:
                differs = intervals.is_nan(operands[0], doubtful)
                results = [differs if name == "ne" else intervals.negated(differs)]
            else:
                results = self._apply(step, operands, dtype)
            doubtful |= intervals.may_leave_domain(name, operands[0])
            for number, result in zip(step.outputs, results, strict=True):
                known[_Operand(number)] = result._replace(value=keep(result.value))
        found: Interval = known[_Operand(self._function.result)]
        return found

    def _apply(self, step: Step, operands: list[Any], dtype: Dtype) -> list[Interval]:
        name = step.primitive.name
        declared, *_ = self._dtypes(step.outputs)
        if name == _CONVERSION:
            return [_converted(operands[0], *self._dtypes(step.inputs + step.outputs), dtype=dtype)]
        indices = operands[_INDICES.get(name, slice(0))]
        numbers = [each for each in operands if isinstance(each, Interval)]
        if name == "dot_general":
            numbers = [intervals.converted(each, _float_for(declared, dtype)) for each in numbers]

        def operation(*arrays: Array, **options: Any) -> Any:
            at = _INDICES.get(name, slice(0, 0)).start
            return step.primitive.bind(*arrays[:at], *indices, *arrays[at:], **options)

        found = intervals.RULES[name](partial(operation, **step.options), *numbers)
        results = list(found) if step.primitive.multiple_results else [found]
        if declared.kind in "iu":
            return [intervals.whole(each, declared) for each in results]
        return results

    def _narrowed(self, operand: _Operand, array: Any, dtype: Dtype) -> Any:
        if operand.is_index:
            # An index that was out of range stays so.
            return np.clip(array.astype(np.float64), -(2**30), 2**30).astype(np.int32)
        if array.dtype == bool:
            return Interval(array, array, array)
        return Interval.around(array, _float_for(array.dtype, dtype))

    def _dtypes(self, numbers: Sequence[int]) -> list[np.dtype[Any]]:
        return [self._function.types[number].dtype for number in numbers]

    def _is_exact(self, step: Step) -> bool:
        name, results = step.primitive.name, self._dtypes(step.outputs)
        if name == _CONVERSION:
            before, after = self._dtypes(step.inputs + step.outputs)
            return np.can_cast(before, after) or after.kind in "biu"
        if name == "iota" or name in intervals.EXACT:
            return True
        return name not in _LOOPS and not any(jnp.issubdtype(each, jnp.inexact) for each in results)

    def _require_rule(self, step: Step, exact: set[int]) -> None:
        name, dtypes = step.primitive.name, self._dtypes(step.inputs + step.outputs)
        if any(jnp.issubdtype(each, jnp.complexfloating) for each in dtypes):
            raise UntrackedError("complex numbers")
        if any(jnp.issubdtype(each, jnp.floating) and each.itemsize < 4 for each in dtypes):
            raise UntrackedError("half precision")
        if name not in (*intervals.RULES, _CONVERSION) or (name == "sort" and len(dtypes) > 2):
            raise UntrackedError(name)
        if not exact.issuperset(step.inputs[_INDICES.get(name, slice(0))]):
            raise UntrackedError(f"{name} at an index that is not exact")
        if name in _NOT_FOR_INTEGERS and dtypes[0].kind in "iu":
            raise UntrackedError(f"{name} of whole numbers")
        if name == "dot_general" and dtypes[-1].kind == "b":
            raise UntrackedError(f"{name} of truth values")


def _operands(step: Step) -> list[_Operand]:
    places = range(len(step.inputs))[_INDICES.get(step.primitive.name, slice(0))]
    return [_Operand(number, place in places) for place, number in enumerate(step.inputs)]


def _float_for(declared: np.dtype[Any], dtype: Dtype) -> np.dtype[Any]:
    """Return the type that stands for a number's own, in a search with this arithmetic."""
    return declared if declared == np.float32 else dtype


def _converted(x: Interval, *declared: np.dtype[Any], dtype: Dtype) -> Interval:
    before, after = declared
    if after.kind == "b":
        return intervals.nonzero(x)
    found = intervals.converted(x, _float_for(after, dtype))
    if after.kind == "f":
        return found
    return (intervals.truncated if before.kind == "f" else intervals.whole)(found, after)
