"""A batch of problems as plain data, which the solver and the checker each read for themselves."""

import dataclasses
from collections.abc import Callable

import numpy as np


@dataclasses.dataclass(frozen=True)
class Case:
    """Every array has the instance axis first.

    Attributes:
        model: The name of a model's class, or of a formula for `maximize`.
        arguments: The model's.
        objective: The name of an objective's class; None for a formula.
        terms: The objective's arguments.
        planted: A point in the checker's variables, from which the constraints were made.
        margin: The share by which that point clears them. If negative, it misses them.
        sharing: The further arguments of `time_share`; None for `solve`.
        rate: What replaces ``log2(1 + sinr)``.
        epsilon: By how much the checker tightens the constraints, as method "sit" does.
    """

    model: str
    arguments: dict
    objective: str | None = None
    terms: dict = dataclasses.field(default_factory=dict)
    planted: np.ndarray | None = None
    margin: np.ndarray | None = None
    sharing: dict | None = None
    rate: Callable | None = None
    epsilon: float = 0.0

    def __len__(self):
        return len(self.margin)

    def take(self, rows):
        return Case(**each_array(lambda array: array[rows], vars(self)))


def each_array(function, tree):
    """Apply a function to the arrays among nested dicts and tuples."""
    if isinstance(tree, dict):
        return {name: each_array(function, branch) for name, branch in tree.items()}
    if isinstance(tree, tuple):
        return tuple(each_array(function, branch) for branch in tree)
    return function(tree) if isinstance(tree, np.ndarray) else tree


def columns(tree, dtype):
    """Turn ``[instance, ...]`` into ``[..., instance, 1]``, the checker's layout."""

    def column(array):
        kind = np.result_type(dtype, array.dtype)
        return np.moveaxis(array, 0, -1)[..., None].astype(kind, order="C")

    return each_array(column, tree)
