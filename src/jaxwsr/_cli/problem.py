"""The flags that state a problem: how to read a channel file, the network and the objective.

`configure` adds them, `given` collects them as JSON values, and `build` makes the problem from
those, whether they were just typed or come from the settings of a result file.
"""

import argparse
import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxwsr import _objectives
from jaxwsr._cli import quantities, values
from jaxwsr._cli.model_file import MODELS, ModelFile
from jaxwsr._cli.quantities import PLAIN, POWER, RATIO, Units
from jaxwsr._files.channel_file import CHOICES, ChannelFile, Reading
from jaxwsr._files.variable import Array
from jaxwsr._network import Network
from jaxwsr._sweep.batch import Batch


class _Value(NamedTuple):
    """A flag for the argument of that name of `Network` or of an objective."""

    help: str
    units: Units
    per_link: bool = True


_OBJECTIVES: dict[str, type[_objectives.Objective]] = {
    "sum-rate": _objectives.SumRate,
    "min-rate": _objectives.MinRate,
    "proportional-fair": _objectives.ProportionalFair,
    "global-efficiency": _objectives.GlobalEfficiency,
    "sum-efficiency": _objectives.SumEfficiency,
    "min-efficiency": _objectives.MinEfficiency,
}
_VALUES = {
    "noise": _Value("noise power, such as 5e-12 or -104dBm", POWER),
    "max_power": _Value("limit on each link's power, such as 1 or 200mW", POWER),
    "total_power": _Value("limit on the sum of the powers", POWER, per_link=False),
    "min_rate": _Value("least rate of each link, in bit", PLAIN),
    "self_interference": _Value("gain with which a link disturbs its own receiver", RATIO),
    "sinr_gap": _Value("factor by which the coding falls short of capacity, such as 6dB", RATIO),
    "weights": _Value("weight of each link", PLAIN),
    "inefficiency": _Value("power drawn for each unit of power sent", RATIO),
    "static_power": _Value("what a silent link draws; for global-efficiency, all of them", POWER),
}
_READING = tuple(field.name for field in dataclasses.fields(Reading))
_FLAGS = (
    "file",
    *_READING,
    "objective",
    *_VALUES,
    "budget",
    "listens_to",
    "snr",
    "model",
    "collides",
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags. The command itself adds the argument ``file``, which names the channels."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--key", metavar="NAME", help="the array; default: the only one shaped like channels")
    add(
        "--values",
        type=str.lower,
        choices=CHOICES["values"],
        help="what the numbers are; default: amplitude if complex, else power",
    )
    add("--transposed", action="store_true", help="the matrices are [tx, rx], not [rx, tx]")
    add("--batch-axis", choices=CHOICES["batch_axis"], help="the axis that counts the channels")
    add("--flattened", choices=CHOICES["flattened"], help="the order of flattened matrices")
    add("--links", type=int, metavar="K", help="the number of links, if the shape allows several")
    add("--select", metavar="START:STOP", help="only these channels; 0:100 is the first hundred")

    add = parser.add_argument_group(
        "the problem",
        "A VALUE is a number, a list with one for each link (1,1,2), a FILE, FILE:NAME, or :NAME "
        "for an array beside the channels. Beside a unit, a plain power is in watts.",
    ).add_argument
    add("--objective", choices=_OBJECTIVES, help="what to maximise; default: sum-rate")
    for name, value in _VALUES.items():
        add(flag(name), metavar="VALUE", help=value.help)
    add(
        "--budget",
        nargs=2,
        action="append",
        metavar=("SHARES", "LIMIT"),
        help="the limit SHARES @ power <= LIMIT, such as 1,1,0,0 200mW; may be repeated",
    )
    add("--listens-to", help=argparse.SUPPRESS)
    add(
        "--snr",
        metavar="LEVELS",
        help="power limit over noise in dB, in place of one of them; a list (0,10,20) or a range "
        "(0:5:30) makes a sweep",
    )


def configure_models(parser: argparse.ArgumentParser) -> None:
    """Add the flags for models other than networks."""
    add = parser.add_argument_group("other models").add_argument
    add(
        "--model",
        choices=("network", *MODELS),
        help="FILE holds [..., rx, tx, antenna] amplitudes for simo and miso, and [..., user] "
        "link rates for aloha; default: network",
    )
    add("--collides", metavar="FILE", help="for aloha, [..., victim, sender]; default: all pairs")


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the file's name and the flags that were given."""
    flags = {name: getattr(arguments, name, None) for name in _FLAGS}
    return {name: v for name, v in flags.items() if v is not None and v is not False}


def build(flags: Mapping[str, Any]) -> Batch:
    """Open the channel file, and return the problem that these flags state."""
    if "listens_to" in flags:
        raise ValueError(
            "--listens-to needs gains with a row for each receiver, and channel files hold square "
            "matrices; in Python, pass Network(..., listens_to=...) to jaxwsr.sweep"
        )
    reading = {name: flags[name] for name in _READING if name in flags}
    if "select" in reading:
        reading["select"] = _slice(reading["select"])
    path, model_name = Path(flags["file"]), flags.get("model", "network")
    is_network, objective_name = model_name == "network", flags.get("objective", "sum-rate")
    channels: Any = (
        ChannelFile(path, Reading(**reading))
        if is_network
        else ModelFile(path, model_name, reading)
    )
    kinds = Network if is_network else MODELS[model_name], _OBJECTIVES[objective_name]

    links = channels.links
    arguments: dict[str, Any] = {}
    for name, (_, units, per_link) in _VALUES.items():
        width = links if per_link and name not in kinds[1]._per_instance else None
        if name in flags:
            arguments[name] = values.fitted(flag(name), flags[name], units, channels, width)
    if "collides" in flags:
        arguments["collides"] = _matrices("--collides", flags["collides"], channels)
    if "budget" in flags:
        arguments["budget"] = _budget(flags["budget"], channels)
    if "snr" in flags:
        arguments |= _at_snr(snr_levels(flags), arguments, len(channels.batch_shape))
    if "total_power" in arguments or "budget" in arguments:
        arguments.setdefault("max_power", np.inf)

    known = [name for kind in kinds for name in inspect.signature(kind).parameters]
    for unused in (name for name in flags if name in arguments and name not in known):
        of_model = unused not in ("weights", "inefficiency", "static_power")
        choice = f"--model {model_name}" if of_model else f"--objective {objective_name}"
        raise ValueError(f"{flag(unused)} does not apply to {choice}")
    if "snr" in flags and "noise" not in known:
        raise ValueError(f"--snr does not apply to --model {model_name}")
    arguments = ({"gains": np.eye(links)} if is_network else channels.arguments) | arguments
    model, objective = (_call(kind, arguments) for kind in kinds)
    return Batch(model, objective, channels if is_network else None)


def snr_levels(flags: Mapping[str, Any]) -> list[float]:
    """Return the SNRs in dB. If there are several, they are the batch's first axis."""
    return quantities.levels("--snr", flags["snr"]) if "snr" in flags else []


def input_files(flags: Mapping[str, Any]) -> list[Path]:
    """Return the files that the problem is read from."""
    path = Path(flags["file"])
    texts = [flags[name] for name in (*_VALUES, "collides") if name in flags]
    texts += [text for pair in flags.get("budget", ()) for text in pair]
    return [path] + [values.locate(t, path)[0] for t in texts if not quantities.is_typed(t)]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _call(kind: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{flag(name)} is missing")
    return kind(**{name: arguments[name] for name in parameters if name in arguments})


def _slice(text: str) -> slice:
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:[1-9]\d*)?", text):
        raise ValueError(f"--select is {text!r}; give START:STOP, such as 0:100 for the first 100")
    return slice(*(int(part) if part else None for part in text.split(":")))


def _at_snr(levels: list[float], arguments: Mapping[str, Any], batch_axes: int) -> dict[str, Array]:
    """Return the noise or the power limit, whichever was left out."""
    with np.errstate(over="ignore"):
        snr = 10 ** (np.clip(levels, -3000, 3000) / 10)
    snr = snr.reshape(-1, *(1,) * (batch_axes + 1)) if len(levels) > 1 else snr.reshape(())
    limit = arguments.get("max_power")
    if limit is None and "total_power" in arguments:
        total = arguments["total_power"]
        limit = total[..., None] if total.ndim else total
    if "noise" not in arguments:
        return (
            {"max_power": np.ones(()), "noise": 1 / snr}
            if limit is None
            else {"noise": limit / snr}
        )
    if limit is not None:
        raise ValueError("--snr is the power limit over the noise, so leave out one of those two")
    return {"max_power": arguments["noise"] * snr}


def _matrices(name: str, text: str, channels: ChannelFile) -> Array:
    """Read a square matrix for all instances, or one for each."""
    array, square = values.read(name, text, PLAIN, channels), (channels.links,) * 2
    if array.ndim > 2 and channels.layout.batch_axis == "last":
        array = np.moveaxis(array, -1, 0)
    if array.size == 1 or array.shape == square:
        return array.reshape(()) if array.size == 1 else array
    if array.shape != channels.layout.batch + square:
        raise ValueError(
            f"{name} {text} has the shape {array.shape}; give one {square} matrix, or one for "
            f"each of the {channels.layout}"
        )
    return values.selected(array, channels)


def _budget(pairs: list[list[str]], channels: ChannelFile) -> tuple[Array, Array]:
    """Join the rows of every ``--budget``."""
    all_shares, all_limits = [], []
    for shares_text, limit_text in pairs:
        shares = np.atleast_2d(values.read("--budget", shares_text, PLAIN, channels))
        if shares.shape[-1] != channels.links or shares.shape[:-2] not in (
            (),
            channels.layout.batch,
        ):
            raise ValueError(
                f"--budget {shares_text} has the shape {shares.shape}; give a row for each "
                f"limit, with a share for each of the {channels.links} links"
            )
        rows = shares.shape[-2]
        limits = values.fitted("--budget", limit_text, POWER, channels, rows, "rows of shares")
        all_shares.append(values.selected(shares, channels) if shares.ndim > 2 else shares)
        all_limits.append((limits * np.ones(rows))[..., None])
    return _joined(all_shares), _joined(all_limits)[..., 0]


def _joined(matrices: list[Array]) -> Array:
    batch = np.broadcast_shapes(*(matrix.shape[:-2] for matrix in matrices))
    return np.concatenate([np.broadcast_to(m, batch + m.shape[-2:]) for m in matrices], axis=-2)
