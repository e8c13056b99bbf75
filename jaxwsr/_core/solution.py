"""The result of a solve."""

import dataclasses
import html
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxwsr._core import table
from jaxwsr._core.batch import length_of, part_of
from jaxwsr._core.checks import Numbers

# The detail that marks a solution whose rates are a user's function of the SINRs.
CUSTOM_RATE = "custom_rate"
# What each status short of a proof means, and what to do about it.
REMEDIES = {
    "infeasible": (
        "no power meets the minimum rates; lower them, or a power floor. Proportional fairness "
        "also needs a rate on every link"
    ),
    "time_limit": "raise time_limit, or loosen atol or rtol",
    "box_limit": "raise max_boxes, or loosen atol or rtol",
    "memory_limit": "raise Resources.memory, or loosen atol or rtol",
    "precision_limit": "rounding hides the rest; use float64, or loosen atol, rtol or min_rate",
    "relaxation_limit": "the relaxation is solved, and is not tight; solve without it",
    "essential_optimal": (
        "the bound covers only points that meet every constraint with epsilon to spare; "
        "lower epsilon, or use method 'auto'"
    ),
    "essential_infeasible": (
        "no point meets every constraint with epsilon to spare, but one may meet them; "
        "lower epsilon, or use method 'auto'"
    ),
}


class History(NamedTuple):
    """How a solve got to its result. Each field is ``[..., step]``, with the batch in front.

    The first step is the state before any search, and the last is the solution. An instance that
    took fewer steps than others repeats its last.

    Attributes:
        seconds: The time since the call began.
        boxes: The number of boxes bounded by then.
        value: The best value found by then.
        bound: The least bound proven by then.
    """

    seconds: NDArray[np.float64]
    boxes: NDArray[np.int64]
    value: NDArray[np.float64]
    bound: NDArray[np.float64]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The best point and a proven bound for each instance, with the batch's shape in front.

    ``solution[index]`` is a part of the batch, with NumPy's indexing.

    Attributes:
        x: The best point found. It meets every constraint in float64; NaN if there is none.
        power: The transmit powers at ``x``. Like the next two, None if the model has none.
        rates: Each link's rate at ``x``, in bit.
        sinr: Each link's SINR at ``x``, before the SINR gap.
        value: The objective at ``x``; ``-inf`` if there is no point.
        bound: No feasible point has a larger value; ``-inf`` if there is provably none. Under the
            two "essential" statuses, this is said only of the tightened problem.
        status: ``"optimal"`` if ``gap <= max(atol, rtol * abs(value))``; otherwise
            ``"infeasible"``, ``"time_limit"``, ``"box_limit"``, ``"memory_limit"``,
            ``"precision_limit"`` or ``"relaxation_limit"``. Method ``"sit"`` adds
            ``"essential_optimal"`` and ``"essential_infeasible"``; see `jaxwsr.methods.Sit`.
        boxes: The number of boxes bounded.
        method: The name of the algorithm that ran, never ``"auto"``. None if a file does not say.
        details: Further arrays that the model reports for ``x``, by name.
        history: The value and the bound over time, if `solve` was asked. Files leave it out.
    """

    x: NDArray[np.float64]
    # "| None" would make every user of a network check for what only other models lack.
    power: NDArray[np.float64] | Any = None
    rates: NDArray[np.float64] | Any = None
    sinr: NDArray[np.float64] | Any = None
    value: NDArray[np.float64]
    bound: NDArray[np.float64]
    status: NDArray[np.str_]
    boxes: NDArray[np.int64]
    method: str | None = None
    details: Mapping[str, NDArray[Any]] = dataclasses.field(default_factory=dict)
    history: History | None = None

    def __post_init__(self) -> None:
        # Unlike an array without axes, a NumPy number works with round and json.
        for name in "value", "bound":
            if isinstance(array := getattr(self, name), np.ndarray) and not array.ndim:
                vars(self)[name] = array[()]

    @property
    def gap(self) -> NDArray[np.float64]:
        """``bound - value``: how much better the optimum can be. NaN if infeasible."""
        with np.errstate(invalid="ignore"):
            return self.bound - self.value

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame`` with a row for each instance, and columns as in a CSV file.

        Several batch axes give a ``MultiIndex``.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas; run pip install pandas") from error
        shape = self.value.shape
        index = pandas.MultiIndex.from_product(map(range, shape)) if len(shape) > 1 else None
        arrays = self._headline() | {"rates": self.rates, "sinr": self.sinr, **self.details}
        if self.power is not None and self.power.size != self.x.size:
            arrays["x"] = self.x
        known = {name: array for name, array in arrays.items() if array is not None}
        return pandas.DataFrame(table.columns_of(known, shape), index)

    def __getitem__(self, index: Any) -> "Solution":
        shape = self.value.shape

        def part(array: Numbers) -> Numbers:
            return part_of(array, shape, index, *array.shape[len(shape) :])

        fields: dict[str, Any] = jax.tree.map(part, vars(self) | {"details": None, "method": None})
        fields["details"] = {name: part(array) for name, array in self.details.items()}
        fields["method"] = self.method
        return Solution(**fields)

    def __len__(self) -> int:
        return length_of(self.value.shape, "Solution")

    def __iter__(self) -> Iterator["Solution"]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def _headline(self) -> dict[str, Numbers]:
        fields = {
            name: getattr(self, name) for name in ("status", "value", "bound", "gap", "boxes")
        }
        return fields | ({"x": self.x} if self.power is None else {"power": self.power})

    def _repr_html_(self) -> str:
        rows = table.preview(self._headline(), self.value.shape)
        return f"<pre>{html.escape(repr(self))}</pre>{rows}"

    def _described(self, found: Mapping[str, Numbers]) -> "Solution":
        """Add what a problem says of the points, given with one axis for the batch."""
        details = {name: a.reshape(self.value.shape + a.shape[1:]) for name, a in found.items()}
        fields = {name: details.pop(name, None) for name in ("power", "rates", "sinr")}
        return dataclasses.replace(self, **fields, details={**self.details, **details})

    def __repr__(self) -> str:
        names, counts = np.unique(self.status, return_counts=True)
        found, by = np.isfinite(self.value), f" by {self.method!r}" * bool(self.method)
        if self.value.ndim:
            tally = ", ".join(f"{n:,} {name}" for name, n in zip(names, counts, strict=True))
            lines = [f"Solution for a batch of shape {self.value.shape}: {tally or 'empty'}"]
            if found.any():
                lines.append(
                    f"  mean value {self.value[found].mean():.6g}, largest gap "
                    f"{self.gap[found].max():.3g}, {self.boxes.sum():,} boxes{by}"
                )
        else:
            lines = [f"Solution: {self.status}"]
            if found:
                name, point = ("x", self.x) if self.power is None else ("power", self.power)
                lines.append(
                    f"  value {self.value:.6g}, bound {self.bound:.6g}, {self.boxes:,} boxes{by}"
                )
                lines.append(f"  {name} {np.array2string(point, precision=4, threshold=12)}")
        lines += [f"  {name}: {REMEDIES[name]}" for name in names if name in REMEDIES]
        return "\n".join(lines)
