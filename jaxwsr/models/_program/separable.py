"""Tell from a function's steps whether it is a part in x plus a part in y.

Samples could not prove that, and a bound rests on it.
"""

import enum

import numpy as np

from jaxwsr._core.tracing import Step, Traced


class _Reads(enum.Flag):
    """What an array depends on. Without ``TANGLED``, it is a sum of a part in x and one in y."""

    NEITHER = 0
    X = enum.auto()
    Y = enum.auto()
    TANGLED = enum.auto()


_ALL, _FIRST = slice(None), slice(1)
# The operands in which each operation is affine, while the others stay fixed.
_AFFINE = {
    **dict.fromkeys(("add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "copy"), _ALL),
    **dict.fromkeys(("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev"), _ALL),
    **dict.fromkeys(("concatenate", "stack", "split", "unstack", "slice", "pad"), _ALL),
    **dict.fromkeys(("div", "gather", "dynamic_slice"), _FIRST),
    "select_n": slice(1, None),
}
_PRODUCTS = "mul", "dot_general"


def is_separable(function: Traced) -> bool:
    """Tell whether x and y, the first two arguments, meet only in sums with fixed factors."""
    reads = {0: _Reads.X, 1: _Reads.Y}
    for step in function.steps:
        operands = [reads.get(number, _Reads.NEITHER) for number in step.inputs]
        result = _Reads.NEITHER
        for operand in operands:
            result |= operand
        if _Reads.X | _Reads.Y in result and not _is_affine(function, step, operands):
            result |= _Reads.TANGLED
        reads |= dict.fromkeys(step.outputs, result)
    return _Reads.TANGLED not in reads.get(function.result, _Reads.NEITHER)


def _is_affine(function: Traced, step: Step, operands: list[_Reads]) -> bool:
    if any(function.types[number].dtype != np.float64 for number in step.outputs):
        return False
    name, varying = step.primitive.name, {n for n, operand in enumerate(operands) if operand}
    if name in _PRODUCTS:
        return len(varying) == 1
    if name == "convert_element_type":
        return bool(function.types[step.inputs[0]].dtype == np.float64)
    return name in _AFFINE and varying <= set(range(len(operands))[_AFFINE[name]])
