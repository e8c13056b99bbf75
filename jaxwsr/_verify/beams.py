"""A downlink, on its beams themselves. Nothing here relies on the duality with an uplink."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxwsr._verify.models import ROUNDING, Array, Breach, Powered, energy


class Downlink(Powered):
    """The powers are followed by each beamformer's real and imaginary parts, moved to [0, 1]."""

    def __init__(self, model: Any) -> None:
        self.channels: Array = (model.channels / np.sqrt(model.noise)[..., None])[:, None]
        self.mixes = 2 * self.channels[:1].size
        super().__init__(model)
        self._own = np.eye(self.links, dtype=bool)
        self._loudest = energy(self.channels).max(2, keepdims=True) * self.limits

    def error(self, computed: Array) -> Array:
        return np.asarray(ROUNDING * (1 + np.sqrt(self._loudest) / 100) * (1 + computed))

    def point(self, columns: Mapping[str, Array]) -> Array:
        return _packed(columns["power"], columns.get("beamformers", np.nan * self.channels[:, 0]))

    def sinr(self, x: Array) -> Array:
        return self._sinr_of(self._gains(x), x[..., : self.links])

    def breaches(self, x: Array, details: Mapping[str, Array]) -> Iterator[Breach]:
        norm = energy(details.get("beamformers", self.channels[:, 0]))
        yield "a beamformer's norm is not 1", ~(abs(norm - 1) <= ROUNDING), {"norm": norm}
        # The uplink has the same gains, from the other end.
        dual, true = self._sinr_of(self._gains(x).mT, details["x"][:, None]), self.sinr(x)
        differs = ~(abs(dual - true) <= self.error(true) + ROUNDING * self._loudest * true)
        evidence = {"uplink": dual, "downlink": true}
        yield "the dual uplink at x does not have the beams' SINRs", differs, evidence

    def climbed(self, rng: np.random.Generator, count: int, steps: int, weigh: Any) -> Array:
        """Return so many points for each instance, by WMMSE from random beams.

        ``weigh`` takes the last weights and the rates, and returns the next weights.
        """
        channels, power = self.channels * np.sqrt(self.limits)[..., None], self.limits[..., None]
        draws = rng.standard_normal((count, *channels.shape[2:], 2)) @ [1, 1j]
        beams = (channels + draws * np.sqrt(energy(channels))[..., None] / 4) * abs(draws[..., :1])
        weights = None
        for _ in range(steps):
            beams = beams / np.sqrt(energy(beams).sum(-1))[..., None, None]
            heard = np.nan_to_num(channels.conj() @ beams.mT)
            wanted, unwanted = heard[..., self._own], 1 + energy(heard * ~self._own)
            signal = abs(wanted) ** 2
            weights = weigh(weights, np.log2(1 + signal / unwanted))
            error = weights * signal / unwanted / (unwanted + signal)
            error, pull = (x / (error.sum(-1, keepdims=True) + 1e-300) for x in (error, weights))
            matrix = channels @ (channels.conj() * error[..., None]).mT
            matrix = np.nan_to_num(matrix) * (1 + ROUNDING * self._own) + self._own
            beams = np.linalg.solve(matrix, channels * np.ones_like(beams))
            beams = beams * (pull * wanted / unwanted)[..., None]
        share = energy(beams) / energy(beams).sum(-1, keepdims=True)
        return np.nan_to_num(
            _packed(share * power[..., 0], beams / np.sqrt(energy(beams))[..., None])
        )

    def _gains(self, x: Array) -> Array:
        """Return ``[instance, point, user, beam]``."""
        parts = 2 * x[..., self.links :].reshape(*x.shape[:2], self.links, -1, 2) - 1
        beams = parts[..., 0] + 1j * parts[..., 1]
        gains: Array = abs(self.channels.conj() @ beams.mT) ** 2 / energy(beams)[..., None, :]
        return gains

    def _sinr_of(self, gains: Array, power: Array) -> Array:
        heard = gains * power[..., None, :]
        sinr: Array = heard[..., self._own] / (1 + (heard * ~self._own).sum(-1))
        return sinr


def _packed(power: Array, beamformers: Array) -> Array:
    parts = np.stack([beamformers.real, beamformers.imag], -1).reshape(*power.shape[:-1], -1)
    return np.concatenate([power, ((parts + 1) / 2).clip(0, 1)], -1)
