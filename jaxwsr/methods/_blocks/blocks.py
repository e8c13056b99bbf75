"""A problem as blocks of links that interfere only among themselves."""

from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.batch import inner_places
from jaxwsr.models._limits import Budget, stacked
from jaxwsr.models._multicarrier.system import MulticarrierSystem
from jaxwsr.models._network import parts
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import ModelProblem

BlockProblem: TypeAlias = ModelProblem[Any]


class Rows(NamedTuple):
    """The inequalities ``rate @ rates - power @ powers >= need``, on the links of the model.

    ``rate`` and ``power`` are ``[instance, row, link]``, and never negative.
    """

    rate: Floats
    power: Floats
    need: Floats

    def then(self, others: "Rows") -> "Rows":
        return Rows._make(np.concatenate(both, 1) for both in zip(self, others, strict=True))

    def gain(self, rates: Floats, power: Floats) -> Floats:
        gain: Floats = np.vecdot(self.rate, rates[:, None]) - np.vecdot(self.power, power[:, None])
        return gain


class Blocks:
    """The channels of a multicarrier model, or the parts into which a network's gains fall.

    Arrays on the blocks are ``[instance, block, member]``.

    Attributes:
        networks: Every block of every instance, as a flat batch under the limits of each alone.
        link_of: ``[block, member]``, the model's link. Past the last, it marks a silent filler.
            If the members are the model's links, it has a single row.
    """

    def __init__(self, problem: BlockProblem) -> None:
        self.problem, system = problem, problem.system
        self._is_summed = isinstance(system, MulticarrierSystem)
        if self._is_summed:
            self.networks: NetworkSystem = system.channels
            self.link_of, count = np.arange(problem.links)[None], system.model.channel_count
        else:
            self.link_of = parts.members_of(parts.labels(system.given))
            count = len(self.link_of)
            ones = np.broadcast_to(1.0, (*problem.shape, *self.link_of.shape))
            self.networks = NetworkSystem(parts.each_part(system.given, self.link_of), ones)
        self.shape = count, self.networks.links
        self.one_link = getattr(system.model, "one_link", False)
        self.one_channel = getattr(system.model, "one_channel", False)
        network = self.networks.given
        is_single = self.shape[1] == 1 and network.listens_to is None and not network.min_rate.any()
        self.has_closed_form = self.one_link or is_single
        self.has_levels = network.power_levels is not None

    def places(self, index: Indices) -> Indices:
        """Return where these instances' blocks are in `networks`."""
        return inner_places(index, self.shape[0])

    def take(self, index: Indices) -> Network:
        """Return these instances' blocks as a flat batch, with their infinite gains."""
        return self.networks.given._take(self.networks.shape, self.places(index))

    def shaped(self, flat: Floats) -> Floats:
        return flat.reshape(-1, *self.shape)

    def limits(self, index: Indices) -> tuple[Floats, Floats]:
        """Return the least and the most of each power."""
        most = self.shaped(self.networks.x_unit[self.places(index)])
        if not self.networks.has_floor:
            return np.zeros_like(most), most
        least = self.take(index)._limits.least()  # Where all floors are 0, it has no batch axis.
        return self.shaped(least * np.ones((most[..., 0].size, 1))), most

    def peak(self, index: Indices, high: Floats) -> Floats:
        """Return at least each link's rate, where the powers are at most ``high``."""
        alone = self.shaped(self.networks.ceiling[self.places(index)]) * (high > 0)
        return alone.max(1) if self.one_channel else self.gathered(alone)

    def confirm(self, index: Indices, power: Floats) -> tuple[Floats, Floats, Mask]:
        """Repair each block by itself, and return its powers, its rates and if it is feasible."""
        flat, rates, feasible = self.confirm_at(
            self.places(index), power.reshape(-1, self.shape[1])
        )
        return self.shaped(flat), self.shaped(rates), feasible.reshape(power.shape[:2])

    def confirm_at(self, places: Indices, power: Floats) -> tuple[Floats, Floats, Mask]:
        """Do so for single blocks."""
        power, rates, feasible = self.networks.confirm(places, power)
        if self.one_link:
            feasible &= np.count_nonzero(power, axis=1) <= 1
        return power, rates, feasible

    def twins(self, index: Indices, block: Indices) -> Mask:
        """Mark the blocks that could change places with one of each instance, itself included."""
        is_twin: Mask = np.arange(self.shape[0]) == block[:, None]
        if self._is_summed:
            is_twin[:] = True
            for array in jax.tree.leaves(self.take(index)):
                each = array.reshape(len(index), self.shape[0], -1)
                is_twin &= (each == each[np.arange(len(index)), block, None]).all(2)
        return is_twin

    def gathered(self, values: Floats) -> Floats:
        """Turn rates or powers on the blocks into those of the model's links."""
        if self._is_summed:
            totals: Floats = np.einsum("nck->nk", values)
            return totals
        order = np.argsort(self.link_of.ravel())[: self.problem.links]
        return values.reshape(len(values), -1)[:, order]

    def point(self, power: Floats) -> Floats:
        """Return the problem's variables."""
        return power.reshape(len(power), -1) if self._is_summed else self.gathered(power)

    def spread(self, values: Floats) -> Floats:
        """Give each member the value of its link: ``[..., link]`` to ``[..., block, member]``."""
        return np.concatenate([values, np.zeros_like(values[..., :1])], -1)[..., self.link_of]

    def gains(self, rows: Rows, rates: Floats, power: Floats) -> Floats:
        """Return ``[instance, row, column, block]``, for ``[instance, column, block, member]``."""

        def summed(factors: Floats, values: Floats) -> Floats:
            if not self._is_summed:
                return np.asarray(np.einsum("nrck,nmck->nrmc", self.spread(factors), values))
            flat = factors @ values.reshape(len(values), -1, values.shape[-1]).mT
            return flat.reshape(*rows.need.shape, *values.shape[1:3])

        return summed(rows.rate, rates) - summed(rows.power, power)

    @np.errstate(all="ignore")
    def constraints(self, index: Indices) -> Rows:
        """Return the budgets and then the minimum rates that join the blocks, scaled to 1."""
        model, links = self.problem.model._take(self.problem.shape, index), self.problem.links
        budgets, minimums = self._shared(model)
        none = np.zeros((len(index), 0, links)), np.zeros((len(index), 0))
        (shares, limits), (sums, least) = stacked([none, budgets]), stacked([none, *minimums])
        # Where a budget is 0, any scale will do.
        whole = np.vecdot(shares, self.gathered(self.limits(index)[1])[:, None])
        scale = np.where(limits > 0, limits, np.where(whole > 0, whole, 1))
        spending = shares / scale[..., None]
        earning = np.where(least[..., None] > 0, sums / least[..., None], 0)
        kept = Rows(0 * spending, spending, -np.sign(limits))
        return kept.then(Rows(earning, 0 * earning, np.where(least > 0, 1, -1)))

    def _shared(self, model: Any) -> tuple[Budget, list[Budget]]:
        minimums = [model.min_sum_rate] if model.min_sum_rate else []
        if not self._is_summed:
            return model._limits.rows(), minimums
        whole = self.problem.system.model
        if whole.min_rate.any():
            minimums.append((np.eye(model.links), model.min_rate))
        if np.isinf(whole.max_power).all():
            return model._totals.rows(), minimums
        return MulticarrierSystem.budgets(model), minimums
