"""What the models with several antennas share."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import Numbers
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models import _network
from jaxwsr.models._base import Model, refuse_tracers
from jaxwsr.models._network import Network
from jaxwsr.models._powered import MARGIN, Powered

MOST_ANTENNAS = 1024
_LIMITS = ("noise", "max_power", "total_power", "budget", "min_rate", "sinr_gap")
_LARGEST_SNR = 1e60


class AntennaModel(Model):
    """Complex channels, with the limits of a `Network`."""

    channels: Numbers
    noise: Numbers
    max_power: Numbers
    total_power: Numbers | None
    budget: tuple[Numbers, Numbers] | None
    min_rate: Numbers
    sinr_gap: Numbers
    # The same links without interference, and with all of each direct channel's gain.
    _apart: Network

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
        given: dict[str, Any] = dict(
            zip(_LIMITS, (noise, max_power, total_power, budget, min_rate, sinr_gap), strict=True)
        )
        refuse_tracers(type(self).__name__, channels, given)
        checked = _checked_channels(channels)
        self._check_shape(checked.shape)
        with np.errstate(over="ignore"):
            gains = squared_norm(checked) * (1 + MARGIN)
        checks.refuse("the gain of channels", gains, np.isinf(gains), "it must be finite")
        apart = Network(gains * np.eye(checked.shape[-2]), **given)
        vars(self).update({name: getattr(apart, name) for name in _LIMITS})
        vars(self).update(channels=checked, _apart=apart)

    @property
    def links(self) -> int:
        return self._apart.links

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self._apart.batch_shape

    def _take(self, shape: tuple[int, ...], index: Indices) -> Self:
        apart = _network.take(self._apart, shape, index)
        channels = pick(self.channels, shape, index, *self.channels.shape[-3:])
        return type(self)(channels, **{name: getattr(apart, name) for name in _LIMITS})

    @staticmethod
    def _check_shape(shape: tuple[int, ...]) -> None:
        """Refuse channels that this model cannot have."""


class AntennaSystem(Powered):
    """A flat batch of models with several antennas."""

    def __init__(self, model: AntennaModel, wanted: Mask) -> None:
        super().__init__(model._apart, wanted)
        self._model = model
        self.largest = self.largest.copy()
        for index in self.control.pages():
            with np.errstate(over="ignore", invalid="ignore"):
                loudest = squared_norm(self.scaled_channels(index)).max((1, 2))
            self.largest[index] = np.maximum(self.largest[index], loudest)
        if not (self.largest <= _LARGEST_SNR).all():
            where = np.unravel_index(np.argmin(self.largest <= _LARGEST_SNR), self.shape)
            raise ValueError(
                f"channels{list(map(int, where)) or ''} at max_power bring over {_LARGEST_SNR:g} "
                "times the noise; check the units of all three"
            )

    def take(self, index: Indices) -> AntennaModel:
        return self._model._take(self.shape, index)

    def channels(self, index: Indices) -> Any:
        channels = self._model.channels
        return pick(channels, self.shape, index, *channels.shape[-3:])

    def scaled_channels(self, index: Indices) -> Any:
        """Return the channels in units that make the noise and the power limits 1."""
        ratio = self.x_unit[index, None, : self.links] / self.network(index).noise[..., None]
        return self.channels(index) * np.sqrt(ratio)[..., None]

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        """A null cancels amplitudes, which costs digits where they are far above the noise."""
        return rounding_of((1 + rates) * (1 + np.sqrt(self.largest[index, None]) / 100))

    def fields(self, index: Indices, x: Floats, sinr: Floats, beamformers: Any) -> dict[str, Any]:
        """Return what `describe` does, which is all NaN where x is."""
        missing = np.isnan(x).any(1, keepdims=True)
        sinr = np.where(missing, np.nan, sinr)
        return {
            "power": x[:, : self.links],
            "sinr": sinr,
            "rates": _network.rate_of(self.network(index), sinr),
            "beamformers": np.where(np.expand_dims(missing, -1), np.nan, beamformers),
        }


def squared_norm(vectors: Any) -> Any:
    return (vectors.real**2 + vectors.imag**2).sum(-1)


def _checked_channels(value: Any) -> Numbers:
    real, imaginary = checks.complex_parts("channels", value)
    for part in real, imaginary:
        checks.refuse("channels", part, np.isinf(part), "it must be finite")
    shape = real.shape
    if len(shape) < 3 or shape[-3] != shape[-2] or 0 in shape[-3:]:
        raise ValueError(
            f"channels has shape {shape}, but must be [..., rx, tx, antenna]; reshape it to "
            "(..., K, K, M) for K links and M antennas"
        )
    if shape[-1] > MOST_ANTENNAS:
        raise ValueError(
            f"channels has {shape[-1]} antennas, and the limit is {MOST_ANTENNAS}; check that its "
            "last three axes are [rx, tx, antenna]"
        )
    channels = real + 1j * imaginary
    channels.flags.writeable = False
    return channels
