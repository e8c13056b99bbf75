"""One station with several antennas, which sends a beam to each of several users."""

import math
from typing import Any, Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import MARGIN, Floats, Indices, array_module
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr._objectives import GlobalEfficiency, Objective, PricedRate
from jaxwsr.models._antennas import duality
from jaxwsr.models._antennas.base import AntennaModel, MmseSystem, solution_fields, squared_norm
from jaxwsr.models._antennas.whitening import Uplink, uplink_rates
from jaxwsr.models._powered import sinr_targets

MOST_USERS = 64
_LEAVES = "channels", "noise", "total_power", "min_rate"


@jax.tree_util.register_pytree_node_class
class MisoDownlink(AntennaModel):
    """A station with several antennas, which sends a beam to each user of one antenna.

    ::

        sinr[k] = |h[k]ᴴ b[k]|² / (noise[k] + Σ_j≠k |h[k]ᴴ b[j]|²),  with Σ |b[j]|² <= total_power

    A solution's bound holds for all such beams b. Its own are ``sqrt(power)[..., None]`` times
    ``details["beamformers"]``, which are ``[..., user, antenna]`` and of norm 1. Its ``x`` holds
    the powers of the dual uplink, from which those follow. `jaxwsr.rates`, `jaxwsr.score` and the
    losses take beams in place of powers. It is a pytree, and may be built under ``jit``.

    Limits on single antennas, several stations and users with several antennas are not covered,
    nor is an efficiency that counts the power of each beam by itself.

    Args:
        channels: Complex amplitudes h, ``[..., user, antenna]``, for up to 64 users.
        noise: Each user's noise power, ``[..., user]``.
        total_power: The station's power limit, ``[...]``.
        min_rate: Each user's least rate in bit, ``[..., user]``.

    Example:
        >>> import jaxwsr
        >>> model = MisoDownlink([[1, 1j], [1j, 1]], noise=1.0, total_power=3.0)
        >>> jaxwsr.solve(model, jaxwsr.MinRate()).rates.round(3)
        array([2., 2.])
    """

    _axes, _may_be_traced = ("user", "antenna"), True
    total_power: Numbers
    _is_rebuilt = False

    def __init__(
        self, channels: ArrayLike, noise: ArrayLike, total_power: ArrayLike, min_rate: ArrayLike = 0
    ) -> None:
        power = checks.nonnegative("total_power", total_power, LINEAR, zero=False)
        super().__init__(channels, noise, np.inf, total_power=power, min_rate=min_rate)

    @staticmethod
    def _check_shape(shape: tuple[int, ...]) -> None:
        if shape[-2] > MOST_USERS:
            raise ValueError(
                f"channels has {shape[-2]} users, and the limit is {MOST_USERS}; check that its "
                "last two axes are [user, antenna]"
            )

    def _check_objective(self, objective: Objective) -> None:
        """The uplink has the downlink's rates and total power, but shares that out differently."""
        if not objective._needs_power:
            return
        if not isinstance(objective, GlobalEfficiency | PricedRate):
            raise ValueError(
                f"{type(objective).__name__} counts each beam's power by itself, and MisoDownlink "
                "is solved for their total; use GlobalEfficiency"
            )
        name = "inefficiency" if isinstance(objective, GlobalEfficiency) else "cost"
        cost = getattr(objective, name)
        remedy = "MisoDownlink is solved for the total power: give all users the same"
        checks.refuse(name, cost, cost != (cost[..., :1] if cost.ndim else cost), remedy)

    def _over_noise(self) -> Numbers:
        return self.channels * self.noise[..., None] ** -0.5  # A complex division is slow.

    def _heard(self) -> Numbers:
        return self._over_noise()[:, None]

    def _gains(self, beams: Numbers) -> Numbers:
        """Return ``[..., user, beam]``, what each user hears of each beam, over its noise."""
        with jax.default_matmul_precision("highest"):
            heard = self._over_noise().conj() @ beams.mT
        return heard.real**2 + heard.imag**2

    def _rates_at(self, x: Numbers) -> Numbers:
        """Here x holds beams."""
        gains, own = self._gains(x), np.eye(self.links)
        sinr = (gains * own).sum(-1) / (1 + (gains * (1 - own)).sum(-1))
        return array_module(sinr).log1p(sinr) / math.log(2)

    def _power_at(self, x: Numbers) -> Numbers:
        return squared_norm(x)

    def _checked(self) -> Self:
        return self._with() if self._is_rebuilt else self

    def tree_flatten(self) -> tuple[list[Any], None]:
        return [getattr(self, name) for name in _LEAVES], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: list[Any]) -> Self:
        # Gradients come back through here, so nothing may be checked.
        fixed: dict[str, object] = {
            "max_power": np.array(np.inf),
            "budget": None,
            "sinr_gap": np.ones(()),
        }
        fixed["_is_rebuilt"] = True
        return object.__new__(cls)._unchecked(**dict(zip(_LEAVES, leaves, strict=True)), **fixed)


class DownlinkSystem(MmseSystem[Uplink]):
    """A flat batch of downlinks, each as its dual uplink.

    Under a total power, linear beams reach just the SINRs that MMSE receivers reach in the uplink.
    """

    rates_over = staticmethod(uplink_rates)

    def __init__(self, model: AntennaModel, weights: Floats) -> None:
        super().__init__(model, weights)
        for index in self.pages() if self.has_min_rates else ():
            targets = sinr_targets(self.take(index))
            if (rows := targets.any(1) & ~self.infeasible[index]).any():
                self._balance(index[rows], targets[rows])

    def data(self, index: Indices) -> Uplink:
        return self.uplink(index)

    def _balance(self, index: Indices, targets: Floats) -> None:
        """Give all users the same share of their targets. If it is below 1, none meet them."""
        channels, served = self.scaled_channels(index, self.take(index))[:, 0], targets > 0
        wanted = np.log(np.where(served, targets, 1))
        power = duality.balanced(
            channels,
            served,
            served / self.links,
            lambda rows, level: (wanted[rows] + level[:, None], np.ones_like(wanted[rows])),
            np.tile([-np.inf, np.inf], (len(index), 1)),
        )
        is_short = duality.most_sinr(channels, power) * (1 + MARGIN) < targets
        self.infeasible[index], self._least[index] = (is_short | (power == 0)).all(1), power

    def _fields(self, index: Indices, model: AntennaModel, x: Floats) -> dict[str, Numbers]:
        uplink = np.nan_to_num(x)
        filters = duality.filters_at(model._heard()[:, 0], uplink)
        power = model._limits.within_budgets(filters.downlink_powers(uplink))
        sinr = filters.downlink_sinr(power)
        return solution_fields(model, power + 0 * x, sinr, filters.directions)
