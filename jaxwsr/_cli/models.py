"""The models that ``--model`` names, with the axes that each takes from its file."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxwsr._cli.flags import Flags
from jaxwsr.files._layout import Axes, Layout
from jaxwsr.files._variable import Array
from jaxwsr.models import (
    Aloha,
    HanKobayashi,
    JointDecoding,
    Miso,
    MisoDownlink,
    RateRegion,
    Relay,
    Simo,
)
from jaxwsr.models._antennas.downlink import MOST_USERS
from jaxwsr.models._network.network import Network


class FileModel(NamedTuple):
    """A model, and the arguments that it makes of its file's array."""

    kind: Any
    axes: Axes = Axes()
    arguments: Callable[[Array], dict[str, Any]] = lambda gains: {"gains": gains}


_ANTENNAS = Axes(("rx", "tx", "antenna"), holds="amplitudes")
_USERS = {"link": "user"}
BEAMS = Axes(
    ("user", "antenna"),
    "user",
    "amplitudes",
    _USERS | {"rx": "user", "tx": "antenna"},
    suits=lambda layout: layout.links <= MOST_USERS,
)
MODELS = {
    "network": FileModel(Network),
    "joint-decoding": FileModel(JointDecoding),
    "han-kobayashi": FileModel(HanKobayashi),
    "aloha": FileModel(
        Aloha,
        Axes(("user",), "user", "rates", _USERS),
        lambda rates: {"link_rate": rates, "collides": True},
    ),
    "simo": FileModel(Simo, _ANTENNAS, lambda channels: {"channels": channels}),
    "miso": FileModel(Miso, _ANTENNAS, lambda channels: {"channels": channels}),
    "miso-downlink": FileModel(MisoDownlink, BEAMS, lambda channels: {"channels": channels}),
    "relay": FileModel(
        Relay,
        Axes(("direction", "user"), "user", "amplitudes", _USERS, {"direction": 2, "user": 3}),
        lambda both: {"uplink": both[..., 0, :], "downlink": both[..., 1, :]},
    ),
    "rate-region": FileModel(
        RateRegion, Axes(("term", "power"), "power"), lambda signal: {"signal": signal}
    ),
}
_MULTICAST = {"rx": "receiver", "user": "receiver", "tx": "link", "station": "link"}
# The flags whose size shows the length of an axis: how many times each runs along it.
TELLING = {"serving": 1, "listens_to": 1, "collides": 2}


def axes_of(flags: Flags, sizes: Mapping[str, int]) -> Axes:
    """Return the axes of the file. The sizes of the `TELLING` values decide between its layouts."""
    axes = MODELS[flags.get("model", "network")].axes
    if "serving" in sizes:
        ends = ("rx", "tx") if "downlink" in flags else ("tx", "rx")
        aliases = _USERS | dict(zip(ends, ("user", "station"), strict=True))
        axes = Axes(("user", "station"), "user", aliases=aliases)
    elif "listens_to" in sizes:
        axes = Axes(("receiver", "link"), "link", aliases=_MULTICAST)
    subcarriers, is_possible = flags.get("subcarriers"), axes.suits

    def suits(layout: Layout) -> bool:
        first, *_ = layout.sizes.values()
        if subcarriers:
            return subcarriers in layout.batch
        return (
            is_possible(layout)
            and sizes.get("terms", first) == first
            and all(
                sizes[name] in (first**times, first**times * layout.count)
                for name, times in TELLING.items()
                if name in sizes
            )
        )

    return dataclasses.replace(axes, subcarriers=subcarriers, suits=suits)
