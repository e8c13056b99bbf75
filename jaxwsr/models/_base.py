"""What users pass to `solve`: a batch of models, as checked arrays."""

import abc
import inspect
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Indices
from jaxwsr._core.batch import length_of, part_of, pick
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr._objectives import Objective
from jaxwsr.models._limits import Budget, PowerLimits

# An argument's shape for a single instance.
Core: TypeAlias = tuple[int, ...]
# The arguments that are a matrix ``[..., row, link]`` and a limit for each row.
_PAIRS = "budget", "min_sum_rate"


class Model(abc.ABC):
    """A batch of models. Its attributes are its arguments, as checked arrays that stay fixed.

    What rates it gives is said by its `System`.
    """

    # Whether its first variables are transmit powers.
    _has_power: ClassVar[bool] = True

    @property
    @abc.abstractmethod
    def links(self) -> int:
        """The number of links."""

    @abc.abstractmethod
    def _cores(self) -> dict[str, Core]:
        """Name the arguments that may have batch axes, apart from a ``budget`` and its like."""

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch; ``()`` for a single model."""
        parts = [(name, getattr(self, name), len(core)) for name, core in self._cores().items()]
        for name in _PAIRS:
            if pair := vars(self).get(name):
                parts += [(f"{name} A", pair[0], 2), (f"{name} b", pair[1], 1)]
        return checks.common_batch({name: x.shape[: -axes or None] for name, x, axes in parts})

    def _take(self, shape: tuple[int, ...], index: Indices) -> Self:
        """Return the instances at flat positions ``index`` of a batch of this shape."""

        def taken(array: Numbers, core: Core) -> Numbers:
            part = pick(array, shape, index, *core)
            return part if part.dtype.kind in "bc" else part.astype(np.float64, copy=False)

        return self._mapped(taken)

    def __getitem__(self, index: Any) -> Self:
        """Return a part of the batch, with NumPy's indexing."""
        shape = self.batch_shape

        def part(array: Numbers, core: Core) -> Numbers:
            is_shared = shape and array.ndim <= len(core)
            array = array if is_shared else part_of(array, shape, index, *core)
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
            return array

        return self._mapped(part)

    def __len__(self) -> int:
        return length_of(self.batch_shape, type(self).__name__)

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def _mapped(self, taken: Callable[[Numbers, Core], Numbers]) -> Self:
        """Apply a function to each argument that may have batch axes, and to its own shape."""
        inner = {n: x._mapped(taken) for n, x in vars(self).items() if isinstance(x, Model)}
        return self._unchecked(**self._own_mapped(taken), **inner)

    def _own_mapped(self, taken: Callable[[Numbers, Core], Numbers]) -> dict[str, Numbers]:
        fields = vars(self)
        changes = {name: taken(fields[name], core) for name, core in self._cores().items()}
        for name in _PAIRS:
            if pair := fields.get(name):
                core = pair[0].shape[-2:]
                changes[name] = taken(pair[0], core), taken(pair[1], core[:1])
        return changes

    def _unchecked(self, **changes: object) -> Self:
        """Replace attributes. The search does that at every turn, and they need no new check."""
        model = object.__new__(type(self))
        vars(model).update(vars(self), **changes)
        return model

    def _with(self, **changes: object) -> Self:
        """Build the model again, with some other arguments."""
        names = inspect.signature(type(self)).parameters
        return type(self)(**{name: getattr(self, name) for name in names} | changes)

    def _rates_at(self, x: Numbers) -> Numbers:
        """Return the rates in bit at ``x[..., variable]``, by formulas that JAX can follow."""
        raise TypeError(f"the model {type(self).__name__} has no differentiable rates")

    def _power_at(self, x: Numbers) -> Numbers:
        """Return the transmit powers at such a point."""
        return x[..., : self.links]

    def _meets_minimums(self, rates: Numbers) -> Numbers:
        """Tell whether rates keep a ``min_rate`` and a ``min_sum_rate``, where there is one."""
        is_met = (rates >= vars(self).get("min_rate", 0)).all(-1)
        if pair := vars(self).get("min_sum_rate"):
            is_met = is_met & ((pair[0] * rates[..., None, :]).sum(-1) >= pair[1]).all(-1)
        return is_met

    def _check_objective(self, objective: Objective) -> None:  # noqa: B027
        """Refuse an objective that no method can honour on this model."""

    def _checked(self) -> "Model":
        """Return the model, after any check that it may have escaped."""
        return self

    def _restrictions(self) -> frozenset[str]:
        """Name the features in use that only some methods can honour."""
        return frozenset()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot assign to {name!r}; build a new {type(self).__name__}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.links} links, batch shape {self.batch_shape})"


class PoweredModel(Model):
    """A model with one power for each link, under limits and minimum rates."""

    noise: Numbers
    max_power: Numbers
    total_power: Numbers | None
    budget: Budget | None
    min_rate: Numbers

    @property
    def _limits(self) -> PowerLimits:
        return PowerLimits(self.links, self.max_power, self.total_power, self.budget)

    def _demanded(self) -> Numbers:
        """Mark the links whose rates some minimum counts on."""
        return self.min_rate > 0

    def _cores(self) -> dict[str, Core]:
        cores: dict[str, Core] = dict.fromkeys(("noise", "max_power", "min_rate"), (self.links,))
        return cores if self.total_power is None else cores | {"total_power": ()}

    def _keep(
        self,
        noise: ArrayLike,
        max_power: ArrayLike,
        total_power: ArrayLike | None,
        budget: object,
        min_rate: ArrayLike,
        sinr_gap: ArrayLike,
    ) -> None:
        """Check and store the arguments that such models share, once the channels are stored."""
        limits = PowerLimits.checked(self.links, max_power, total_power, budget)
        check = checks.nonnegative
        vars(self).update(
            noise=check("noise", noise, f"{LINEAR}; for none, use a tiny value", zero=False),
            max_power=limits.max_power,
            total_power=limits.total_power,
            budget=limits.budget,
            min_rate=check("min_rate", min_rate, "use 0 for no minimum"),
            sinr_gap=check("sinr_gap", sinr_gap, LINEAR, zero=False),
        )
        for name, core in self._cores().items():
            if len(core) == 1:
                of = "links" if core == (self.links,) else "receivers"
                checks.per_link(name, getattr(self, name), core[0], of)
        _ = self.batch_shape


def refuse_tracers(name: str, *values: object) -> None:
    if checks.is_traced(*values):
        raise TypeError(f"{name} cannot be built under jit, vmap or grad; pass the whole batch")
