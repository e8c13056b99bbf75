"""The general rate region, and the base of the named models that build one."""

import abc
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models import _network
from jaxwsr.models._base import Model, refuse_tracers
from jaxwsr.models._network import Network
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import RegionSystem

LINEAR = "pass it on a linear scale, not in dB"


class RegionModel(Model):
    """A model whose rates are variables. A subclass states its `RateRegion` and its details."""

    _chooses_rates = True

    @property
    @abc.abstractmethod
    def _region(self) -> "RateRegion":
        """The same batch in the general form."""

    def _details(self, power: Floats, rates: Floats, member: Indices) -> dict[str, Any]:
        """Return a solution's details, given a point for each instance of this flat batch.

        ``power`` is the region's own, ``[instance, power]``. Where there is no point, the powers
        and the rates are NaN, and the member is -1.
        """
        return {"member": member}

    @property
    def links(self) -> int:
        return self._region._structure.links

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self._region._batch_shape

    def _system(self, wanted: Mask) -> Any:
        return RegionSystem(self, wanted.shape[:-1])


class RateRegion(RegionModel):
    """Rates that may be chosen from a polytope, or a union of them, that depends on the powers.

    ::

        capacities[t] = log2(1 + signal[t] @ p / (noise[t] + interference[t] @ p))
        A @ rates <= M @ capacities,  rates >= min_rate

    A solution's ``details["member"]`` is the member of the union that holds its rates. Its ``x``
    is the powers of the links, the rates, the member, and p if that is not one power for each link.

    Args:
        signal: Power gains, ``[..., term, power]``.
        interference: Likewise.
        noise: ``[..., term]``.
        max_power: ``[..., link]``, the limit on the sum of a link's powers.
        constraints: The nonnegative matrices ``(A, M)``, ``[constraint, link]`` and
            ``[constraint, term]``. Like the next two, they are the same for the whole batch.
        union: ``[member, constraint]``, True where a constraint holds in a member. The rates must
            lie in some member. By default there is one, with all constraints.
        sent_by: ``[power]``, the link that spends each power. By default each link has one.
        budget: ``(B, b)``, for the further limits ``B @ p <= b``.
        min_rate: ``[..., link]``, in bit.

    Example:
        Two users share a receiver that decodes both.

        >>> import jaxwsr
        >>> sums = [[1, 0], [0, 1], [1, 1]]
        >>> signal = np.multiply(sums, [3.0, 4.0])
        >>> region = RateRegion(signal, 0, 1, 1, constraints=(sums, np.eye(3)))
        >>> jaxwsr.solve(region, jaxwsr.SumRate([2, 1])).rates.round(3)
        array([2., 1.])
    """

    signal: Numbers
    interference: Numbers
    noise: Numbers
    max_power: Numbers
    constraints: tuple[Numbers, Numbers]
    union: Mask
    sent_by: Indices
    budget: tuple[Numbers, Numbers] | None
    min_rate: Numbers
    _structure: Structure
    _batch_shape: tuple[int, ...]
    # A link for each power, with every limit on the powers.
    _limits: Network

    def __init__(
        self,
        signal: ArrayLike,
        interference: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        constraints: tuple[ArrayLike, ArrayLike],
        union: ArrayLike | None = None,
        sent_by: ArrayLike | None = None,
        budget: tuple[ArrayLike, ArrayLike] | None = None,
        min_rate: ArrayLike = 0,
    ) -> None:
        given = signal, interference, noise, max_power, constraints, union, sent_by, budget
        refuse_tracers("RateRegion", given, min_rate)
        check = checks.nonnegative
        vars(self).update(
            signal=check("signal", signal, LINEAR),
            interference=check("interference", interference, LINEAR),
            noise=check("noise", noise, f"{LINEAR}; for none, use a tiny value", zero=False),
            max_power=check("max_power", max_power, LINEAR, infinite=True),
            min_rate=check("min_rate", min_rate, "use 0 for no minimum"),
        )
        if self.signal.ndim < 2 or 0 in self.signal.shape[-2:]:
            raise ValueError(f"signal has shape {self.signal.shape}; pass [..., term, power]")
        structure = Structure(constraints, union, sent_by, *self.signal.shape[-2:])
        shapes = {
            "signal": self.signal.shape[:-2],
            "interference": _batch_of("interference", self.interference, self.signal.shape[-2:]),
            "noise": _batch_of("noise", self.noise, (structure.terms,)),
            "max_power": checks.per_link("max_power", self.max_power, structure.links),
            "min_rate": checks.per_link("min_rate", self.min_rate, structure.links),
        }
        checked, limits = _power_limits(structure, self.max_power, budget)
        vars(self).update(
            constraints=(structure.rate_sums, structure.capacity_sums),
            union=structure.union,
            sent_by=structure.sent_by,
            budget=checked,
            _structure=structure,
            _limits=limits,
            _batch_shape=checks.common_batch(shapes | {"the power limits": limits.batch_shape}),
        )

    @property
    def _region(self) -> Self:
        return self

    def _take(self, shape: tuple[int, ...], index: Indices) -> Self:
        structure = self._structure
        terms, powers, links = structure.terms, structure.powers, structure.links
        budget = None
        if self.budget is not None:
            shares, limits = self.budget
            rows = shares.shape[-2]
            budget = pick(shares, shape, index, rows, powers), pick(limits, shape, index, rows)
        # The search takes instances at every turn, and they need no second check.
        taken = object.__new__(type(self))
        vars(taken).update(
            vars(self),
            signal=pick(self.signal, shape, index, terms, powers),
            interference=pick(self.interference, shape, index, terms, powers),
            noise=pick(self.noise, shape, index, terms),
            max_power=pick(self.max_power, shape, index, links),
            min_rate=pick(self.min_rate, shape, index, links),
            budget=budget,
            _limits=_network.take(self._limits, shape, index),
            _batch_shape=(len(index),),
        )
        return taken


def _batch_of(name: str, array: Numbers, core: tuple[int, ...]) -> tuple[int, ...]:
    """Check that the last axes broadcast to ``core``, and return the batch shape before them."""
    if any(
        size not in (1, full) for size, full in zip(array.shape[::-1], core[::-1], strict=False)
    ):
        raise ValueError(
            f"{name} has shape {array.shape}, but to fit signal it must end in {core}, or in axes "
            "of length 1"
        )
    return tuple(array.shape[: -len(core)])


def _power_limits(structure: Structure, max_power: Numbers, budget: Any) -> tuple[Any, Network]:
    """Return the checked budget, and a network that has it and a row for each link's sum."""
    max_power = np.broadcast_to(max_power, (*max_power.shape[:-1], structure.links))
    apart = np.eye(structure.powers), 1, max_power[..., structure.sent_by]
    limits = Network(*apart, budget=budget)
    several = structure.sends.sum(1) > 1
    if not several.any():
        return limits.budget, limits
    shares, caps = _network.budget_rows(limits)
    batch, rows = limits.batch_shape, int(several.sum())
    sums = np.broadcast_to(structure.sends[several], (*batch, rows, structure.powers))
    totals = np.broadcast_to(max_power[..., several], (*batch, rows))
    joined = np.concatenate([shares, sums], axis=-2), np.concatenate([caps, totals], axis=-1)
    return limits.budget, Network(*apart, budget=joined)
