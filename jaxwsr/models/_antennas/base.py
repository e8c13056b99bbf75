"""What the models with several antennas share."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import EPS, MARGIN, Dtype, Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._search.protocol import Data
from jaxwsr.models._antennas.whitening import LOUDEST, Uplink
from jaxwsr.models._base import Core, PoweredModel, refuse_tracers
from jaxwsr.models._limits import load_of
from jaxwsr.models._powered import PoweredSystem, sinr_targets

MOST_ANTENNAS = 1024


class AntennaModel(PoweredModel):
    """Complex channels, with the limits of a `Network`."""

    # Those of one instance's channels.
    _axes: ClassVar[tuple[str, ...]] = ("rx", "tx", "antenna")
    _may_be_traced: ClassVar[bool] = False
    channels: Numbers
    sinr_gap: Numbers

    def __init__(
        self,
        channels: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        total_power: ArrayLike | None = None,
        budget: tuple[ArrayLike, ArrayLike] | None = None,
        min_rate: ArrayLike = 0,
        sinr_gap: ArrayLike = 1,
    ) -> None:
        given = noise, max_power, total_power, budget, min_rate, sinr_gap
        if not self._may_be_traced:
            refuse_tracers(type(self).__name__, channels, given)
        vars(self)["channels"] = _checked_channels(channels, self._axes)
        self._check_shape(self.channels.shape)
        with np.errstate(over="ignore"):
            gains = squared_norm(self.channels) * (1 + MARGIN)
        checks.refuse("the gain of channels", gains, gains == np.inf, "it must be finite")
        self._keep(*given)

    @property
    def links(self) -> int:
        return int(self.channels.shape[-2])

    def _cores(self) -> dict[str, Core]:
        core = self.channels.shape[-len(self._axes) :]
        return {"channels": core, "sinr_gap": (self.links,)} | super()._cores()

    def _heard(self) -> Numbers:
        """Return a flat batch's ``[instance, rx, tx, antenna]``, over the noise's amplitude."""
        return self.channels / np.sqrt(self.noise)[..., None, None]

    @staticmethod
    def _check_shape(shape: tuple[int, ...]) -> None:
        """Refuse channels that this model cannot have."""


class AntennaSystem(PoweredSystem[AntennaModel, Data]):
    """A flat batch of models with several antennas, whose SINRs are proportional to own powers."""

    source = "channels"

    def __init__(self, model: AntennaModel, weights: Floats) -> None:
        super().__init__(model, weights)
        # The shares of their units that the minimum rates take even without interference.
        self._least = np.zeros_like(self.x_unit)
        for index in self.pages() if self.has_min_rates else ():
            part, unit = self.take(index), self.x_unit[index]
            targets, (best, _) = sinr_targets(part), self._alone(part, unit)
            with np.errstate(all="ignore"):
                least = np.where(targets > 0, np.minimum(targets / best, 2), 0)
            self.infeasible[index] = load_of(part._limits.scaled(unit), least) > 1 + MARGIN
            self._least[index] = least

    @property
    def entries(self) -> int:
        return max(self.links**2, math.prod(self.model._cores()["channels"]))

    def start(self, index: Indices) -> Floats:
        """Go from those least powers towards full power, as far as the budgets allow."""
        least, budget, x = self._least[index], self.constraints(index).budget, self.x_unit[index]
        if budget is not None:
            spent, more = (np.einsum("nrk,nk->nr", budget, p) for p in (least, 1 - least))
            step = ((1 - spent) / np.maximum(more, EPS)).min(1, keepdims=True).clip(0, 1)
            x[:, : self.links] *= least + step * (1 - least)
        return x

    def _may_send(self, index: Indices, model: AntennaModel) -> Mask:
        heard: Mask = _own(squared_norm(model._heard())) > 0
        return heard

    def _alone(self, model: AntennaModel, unit: Floats) -> tuple[Floats, Floats]:
        gains = squared_norm(model._heard()) * (1 + MARGIN) * unit[:, None]
        sinr = _own(gains) / model.sinr_gap
        return sinr, np.maximum(sinr.max(1), gains.max((1, 2)))

    def scaled_channels(self, index: Indices, model: AntennaModel) -> Numbers:
        """Return the channels in units that make the noise and the power limits 1."""
        return model._heard() * np.sqrt(self.x_unit[index, None, : self.links, None])

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        """A null cancels amplitudes, which costs digits where they are far above the noise."""
        return rounding_of((1 + rates) * (1 + np.sqrt(self.largest[index, None]) / 100))


class MmseSystem(AntennaSystem[Data]):
    """A system that is an uplink with MMSE receivers, whose variables are its powers."""

    def fits(self, dtype: Dtype) -> Mask:
        return super().fits(dtype) & (self.largest <= LOUDEST[dtype.name])

    def uplink(self, index: Indices) -> Uplink:
        model = self.take(index)
        channels = self.scaled_channels(index, model)
        return Uplink.of(channels, _own(squared_norm(channels)) * (1 + MARGIN) / model.sinr_gap)


def solution_fields(
    model: AntennaModel, x: Floats, sinr: Floats, beamformers: Numbers
) -> dict[str, Numbers]:
    """Return what `describe` does, which is all NaN where x is."""
    missing = np.isnan(x).any(1, keepdims=True)
    sinr = np.where(missing, np.nan, sinr)
    return {
        "power": x[:, : model.links],
        "sinr": sinr,
        "rates": np.log1p(sinr / model.sinr_gap) / math.log(2),
        "beamformers": np.where(np.expand_dims(missing, -1), np.nan, beamformers),
    }


def squared_norm(vectors: Numbers) -> Numbers:
    if isinstance(vectors, np.ndarray):
        return np.vecdot(vectors, vectors).real
    return (vectors.real**2 + vectors.imag**2).sum(-1)


def _own(gains: Floats) -> Floats:
    """Return each link's entry of ``[instance, rx, tx]``, where one receiver may serve all."""
    return gains[:, 0] if gains.shape[1] == 1 else gains.diagonal(axis1=1, axis2=2)


def _checked_channels(value: ArrayLike, axes: tuple[str, ...]) -> Numbers:
    channels = checks.as_complex("channels", value, np.inf, "it must be finite")
    shape, listed = channels.shape, ", ".join(axes)
    core = shape[-len(axes) :]
    if len(core) < len(axes) or core[0] != core[-2] or 0 in core:
        raise ValueError(
            f"channels has shape {shape}, but must be [..., {listed}]; reshape it to "
            f"(..., {'K, ' * (len(axes) - 1)}M) for K links and M antennas"
        )
    if shape[-1] > MOST_ANTENNAS:
        raise ValueError(
            f"channels has {shape[-1]} antennas, and the limit is {MOST_ANTENNAS}; check that its "
            f"last axes are [{listed}]"
        )
    return channels
