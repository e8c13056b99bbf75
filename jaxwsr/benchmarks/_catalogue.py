"""Every benchmark's setting, and how its channels are drawn.

A name fixes its channels for good, so a changed setting needs a new name.
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwsr._core.checks import Numbers
from jaxwsr._objectives import SumRate
from jaxwsr.benchmarks import _beams, _cell_free, _cellular, _fading, _pairs, _vehicles
from jaxwsr.benchmarks._stream import Stream
from jaxwsr.benchmarks._units import Arguments
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

# Each block of channels has a stream of its own, so a longer draw begins with a shorter one.
_BLOCK = 50


class Setting(NamedTuple):
    """``make`` takes a stream and the numbers of channels and links. Its docstring is for users."""

    make: Callable[[Stream, int, int], Arguments]
    links: int
    model: Callable[..., Any] = Network


class Draw(NamedTuple):
    """A batch of channels in a benchmark's setting, as ``jaxwsr.solve(*channels)`` takes them.

    Attributes:
        network: The networks, a `jaxwsr.models.MisoDownlink` or a `jaxwsr.models.Multicarrier`.
        objective: Their weighted sum rate.
    """

    network: Network | Any
    objective: SumRate


def _choice_of_channel(**arguments: Any) -> Multicarrier:
    return Multicarrier(Network(**arguments), one_channel=True)


SETTINGS = {
    **{f"gaussian-{k}": Setting(_fading.gaussian, k) for k in (10, 20, 30)},
    **{f"weighted-{k}": Setting(_fading.weighted, k) for k in (10, 20, 30)},
    **{f"pcnet-{k}": Setting(_fading.pcnet, k) for k in (10, 20)},
    "weak-100": Setting(_fading.weak, 100),
    "ad-hoc-20": Setting(_pairs.ad_hoc, 20),
    **{f"scheduling-{k}": Setting(_pairs.small_scheduling, k) for k in (4, 6, 8, 10)},
    "scheduling-50": Setting(_pairs.scheduling, 50),
    "scheduling-50-dense": Setting(_pairs.dense_scheduling, 50),
    "scheduling-50-no-gap": Setting(_pairs.scheduling_without_gap, 50),
    "faded-d2d-50": Setting(_pairs.faded, 50),
    **{f"multiple-access-{k}": Setting(_cellular.multiple_access, k) for k in (12, 28, 80)},
    "cellular-20": Setting(_cellular.random_cells, 20),
    "cellular-100": Setting(_cellular.full_cells, 100),
    "cell-free-uplink-40": Setting(_cell_free.uplink, 40),
    "cell-free-downlink-40": Setting(_cell_free.downlink, 40),
    **{f"beams-{k}x{k}": Setting(_beams.beams, k, MisoDownlink) for k in (4, 8, 16)},
    **{f"beams-{k}x{k}-20db": Setting(_beams.strong_beams, k, MisoDownlink) for k in (4, 8)},
    "vehicles-4": Setting(_vehicles.vehicles, 4, _choice_of_channel),
    "cellular-20-on-2": Setting(_cellular.on_two_channels, 20, _choice_of_channel),
    "cellular-20-on-4": Setting(_cellular.on_four_channels, 20, _choice_of_channel),
}


def drawn(name: str, count: int, seed: int | None = None) -> Draw:
    """Return the first channels of a seed, or without one those of the test set."""
    make, links, model = SETTINGS[name]
    key = zlib.crc32(name.encode()), 0 if seed is None else seed + 1
    blocks = [make(Stream((start, *key)), _BLOCK, links) for start in range(0, count, _BLOCK)]

    def joined(first: Numbers, *others: Numbers) -> Numbers:
        return np.concatenate([first, *others])[:count] if np.ndim(first) else first

    arguments = jax.tree.map(joined, *blocks)
    objective = SumRate(arguments.pop("weights", 1))
    return Draw(model(**arguments), objective)
