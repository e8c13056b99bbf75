"""Count the launches and the memory traffic of a program that XLA has compiled for a GPU.

Each fusion or copy is one launch. It reads each operand once, or only the part that it slices or
gathers, and writes its result, or only the part that it updates. No cache is credited.
"""

import math
import re
from typing import NamedTuple

_HEAD = re.compile(r"(ENTRY )?%(\S+) \(.*\{$")
_LINE = re.compile(r"\s+(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\((.*?)\)(.*)")
_ARRAY = re.compile(r"\b(pred|[fsu]\d+)\[([\d,]*)\]")
_NO_WORK = {"parameter", "constant", "get-tuple-element", "tuple", "bitcast", "opt-barrier"}
_READ_A_PART = {"slice", "dynamic-slice", "gather"}
# The operand that holds the update, for the operations that write into their first.
_WRITE_A_PART = {"dynamic-update-slice": 1, "scatter": 2}


class Instruction(NamedTuple):
    size: int
    operation: str
    operands: list
    attributes: str

    def called(self, key):
        return re.search(rf"{key}=%([\w.-]+)", self.attributes)[1]


class Work(NamedTuple):
    """``open_ended`` tells that some inner loop has no fixed count, and is counted once."""

    launches: int = 0
    size: int = 0
    open_ended: bool = False

    def plus(self, other, times=1):
        launches, size = self.launches + times * other.launches, self.size + times * other.size
        return Work(launches, size, self.open_ended or other.open_ended)


def count(text):
    """Return the work of one round of a program's loop."""
    computations = _parsed(text)
    (loop,) = (each for each in computations["ENTRY"].values() if each.operation == "while")
    return _iteration(computations, loop)


def _parsed(text):
    computations = {}
    for line in text.splitlines():
        if head := _HEAD.match(line):
            current = computations["ENTRY" if head[1] else head[2]] = {}
        elif found := _LINE.match(line):
            name, shape, operation, operands, attributes = found.groups()
            operands = re.findall(r"%([\w.-]+)", operands)
            current[name] = Instruction(_bytes(shape), operation, operands, attributes)
    return computations


def _bytes(shape):
    return sum(
        (1 if kind == "pred" else int(kind[1:]) // 8)
        * math.prod(map(int, re.findall(r"\d+", axes)))
        for kind, axes in _ARRAY.findall(shape)
    )


def _iteration(computations, loop):
    body, condition = (_work(computations, loop.called(key)) for key in ("body", "condition"))
    # A loop with a known count is driven by the host, and never evaluates its condition.
    return body if "known_trip_count" in loop.attributes else body.plus(condition)


def _work(computations, name):
    work = Work()
    for each in computations[name].values():
        if each.operation == "while":
            trips = re.search(r'known_trip_count":\{"n":"(\d+)', each.attributes)
            work = work.plus(_iteration(computations, each), int(trips[1]) if trips else 1)
            work = work.plus(Work(open_ended=not trips))
        elif each.operation == "call":
            work = work.plus(_work(computations, each.called("to_apply")))
        elif each.operation == "fusion":
            work = work.plus(Work(1, _traffic(computations[each.called("calls")], each.size)))
        elif each.operation not in _NO_WORK:
            work = work.plus(Work(1, 2 * each.size))
    return work


def _traffic(body, written):
    for each in body.values():
        if each.operation in _WRITE_A_PART:
            written -= each.size - body[each.operands[_WRITE_A_PART[each.operation]]].size
    read = sum(_read(body, name) for name, each in body.items() if each.operation == "parameter")
    return read + max(0, written)


def _read(body, name):
    size = 0
    for user, each in body.items():
        if name not in each.operands:
            continue
        first = each.operands[0] == name
        if each.operation == "bitcast":
            size += _read(body, user)
        elif first and each.operation in _READ_A_PART:
            size += each.size
        elif not (first and each.operation in _WRITE_A_PART):
            size += body[name].size
    return min(size, body[name].size)
