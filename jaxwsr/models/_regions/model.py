"""The general rate region, and the base of the named models that build one."""

import math
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._base import Core, Model, refuse_tracers
from jaxwsr.models._limits import Budget, PowerLimits, stacked
from jaxwsr.models._regions.structure import Structure


class RegionModel(Model):
    """A model whose rates are variables. A subclass keeps its `RateRegion` as ``_general``."""

    @property
    def _region(self) -> "RateRegion":
        """The same batch in the general form."""
        return cast(RateRegion, vars(self).get("_general", self))

    def _details(self, power: Floats, rates: Floats, member: Indices) -> dict[str, Numbers]:
        """Return a solution's details, given a point for each instance of this flat batch.

        ``power`` is the region's own, ``[instance, power]``. Where there is no point, the powers
        and the rates are NaN, and the member is -1.
        """
        return {"member": member}

    def _rates_at(self, x: Numbers) -> Numbers:
        return x[..., self.links : 2 * self.links]

    @property
    def links(self) -> int:
        return self._region._structure.links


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
    budget: Budget | None
    min_rate: Numbers
    _structure: Structure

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
        _check_end("interference", self.interference, self.signal.shape[-2:])
        _check_end("noise", self.noise, (structure.terms,))
        for name in "max_power", "min_rate":
            checks.per_link(name, getattr(self, name), structure.links)
        each = _for_each_power(structure, self.max_power)
        vars(self).update(
            constraints=(structure.rate_sums, structure.capacity_sums),
            union=structure.union,
            sent_by=structure.sent_by,
            budget=PowerLimits.checked(structure.powers, each, None, budget).budget,
            _structure=structure,
        )
        _ = self.batch_shape

    def _cores(self) -> dict[str, Core]:
        gains, links = (self._structure.terms, self._structure.powers), (self.links,)
        return {
            "signal": gains,
            "interference": gains,
            "noise": gains[:1],
            "max_power": links,
            "min_rate": links,
        }

    @property
    def _limits(self) -> PowerLimits:
        """The limits on the region's own powers, with a budget for each link that has several."""
        structure, budgets = self._structure, [self.budget] if self.budget else []
        if (several := structure.sends.sum(1) > 1).any():
            sums = (self.max_power * np.ones(self.links))[..., several]
            budgets.append((structure.sends[several], sums))
        each = _for_each_power(structure, self.max_power)
        return PowerLimits(structure.powers, each, None, stacked(budgets) if budgets else None)

    def _over_noise(self, power: Floats) -> tuple[Floats, Floats]:
        """Return the signal and the interference that each power brings to each term."""
        noise, power = self.noise[..., None], power[..., None, :]
        unwanted = np.broadcast_arrays(self.interference, self.signal)[0]
        return self.signal / noise * power, unwanted / noise * power

    def _capacities(self, power: Floats) -> Floats:
        """Return each term's capacity in bit, given the region's own powers."""
        signal, interference = self._over_noise(power)
        bits: Floats = np.log1p(signal.sum(-1) / (1 + interference.sum(-1))) / math.log(2)
        return bits


def _for_each_power(structure: Structure, per_link: Numbers) -> Numbers:
    return (per_link * np.ones(structure.links))[..., structure.sent_by]


def _check_end(name: str, array: Numbers, core: Core) -> None:
    """Check that the last axes broadcast to ``core``."""
    if any(
        size not in (1, full) for size, full in zip(array.shape[::-1], core[::-1], strict=False)
    ):
        raise ValueError(
            f"{name} has shape {array.shape}, but to fit signal it must end in {core}, or in axes "
            "of length 1"
        )
