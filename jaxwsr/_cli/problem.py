"""Build the problem that flags state, whether they were just typed or come from a result file."""

import argparse
import inspect
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxwsr._cli import levels, models, quantities, side_array
from jaxwsr._cli.flags import (
    CELLS,
    IN_FILES,
    LEAST_POWER,
    OF_SUBCARRIERS,
    ONE_EACH,
    READING,
    REGION,
    ROWS,
    VALUES,
    Flags,
)
from jaxwsr._cli.least_power import TotalPower
from jaxwsr._cli.levels import SweptLevels
from jaxwsr._cli.spelling import flag
from jaxwsr._cli.subcarriers import JoinedSubcarriers, Subcarriers
from jaxwsr._cli.values import FlagValues, Source
from jaxwsr._core import checks
from jaxwsr._objectives import OBJECTIVES
from jaxwsr._sweep.batch import Batch
from jaxwsr.files import _folder
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._network.network import Network
from jaxwsr.models._regions.model import RateRegion

# The objectives for which a link's rates on several subcarriers simply add up.
_ADDITIVE = ("sum-rate", "global-efficiency")


class Stated(NamedTuple):
    """A problem, with what the command line knows beyond it.

    Attributes:
        lines: How each file was read.
        bandwidth: That of one subcarrier in Hz, if it is given.
    """

    batch: Batch
    flags: Flags
    source: Source
    lines: list[str]
    bandwidth: float | None = None
    levels: SweptLevels = SweptLevels()

    @property
    def notes(self) -> dict[str, Any]:
        """What a result file records of the command line."""
        return {"flags": self.flags, **self.levels.settings}


def build(flags: Flags, known: Mapping[str, Any] | None = None) -> Stated:
    """Open the file, and return the problem. ``known`` arguments stand in for missing flags."""
    model = models.MODELS[flags.get("model", "network")]
    objective_name = flags.get("objective", "sum-rate")
    objective_kind = TotalPower if objective_name == LEAST_POWER else OBJECTIVES[objective_name]
    _refuse_unused(flags, model.kind, objective_kind)
    arguments, bandwidth = dict(known or {}), _bandwidth(flags)
    file = _open(flags, arguments)
    source = Source(file.path, file.layout, file.selected, file.variable, file.reading)
    values, links = FlagValues(source, flags), file.layout.links
    if model.kind is RateRegion:
        arguments |= _region(flags, values, arguments)
        links = np.shape(arguments["constraints"][0])[-1]
    stated = _stated(flags, values, links, objective_kind._per_instance, bandwidth)
    stated, swept = levels.with_levels(flags, values, stated)
    if model.kind is MisoDownlink and "max_power" in stated:  # It comes from --snr.
        stated["total_power"] = levels.as_total(stated.pop("max_power"))
    arguments |= stated
    if arguments.keys() & {"total_power", "budget", "subcarrier_power"}:
        arguments.setdefault("max_power", np.inf)
    if "min_sinr" in arguments:
        arguments["min_rate"] = np.maximum(arguments.get("min_rate", 0), _least_rates(arguments))

    objective, line = _taken(objective_kind, arguments), str(file)
    # A network's gains stay in the file until they are needed.
    is_stored = file.layout.axes.names == ("rx", "tx")
    channels = np.eye(links) if is_stored else file.read()
    taken = _taken(model.kind, model.arguments(channels) | arguments)
    if "subcarriers" in flags:
        parts = (JoinedSubcarriers if "joined" in flags else Subcarriers)(file, flags)
        for name, value in objective.items():
            objective[name] = parts.of_objective(
                name, value, int(name not in objective_kind._per_instance)
            )
        batch = Batch(parts.model(taken, arguments), objective_kind(**objective), parts)
        line = str(parts)
    else:
        built = _cells(flags, values, taken) if "serving" in flags else model.kind(**taken)
        batch = Batch(built, objective_kind(**objective), file if is_stored else None)
    return Stated(batch, flags, source, [line, *values.lines], bandwidth, swept)


def check_out(arguments: argparse.Namespace, flags: Flags) -> None:
    """Refuse a result file that is one of the inputs, or would count as one from now on."""
    out, path = arguments.out, Path(flags["file"])
    if out is None:
        if arguments.overwrite:
            raise ValueError("--overwrite applies only with --out")
        return
    for one in path, *(file for file, _ in _side_files(flags)):
        if _folder.includes(one, out):
            what = "would be read as" if _folder.is_several(one) else "is"
            raise FileError(out, f"{what} an input of this command; choose another --out")


def _side_files(flags: Flags) -> list[tuple[Path, str | None]]:
    """Return the file and the name of each value that is not typed."""
    texts = [flags[name] for name in (*IN_FILES, "snr") if name in flags]
    texts += [text for name in ROWS for pair in flags.get(name, ()) for text in pair]
    return [side_array.locate(x, Path(flags["file"])) for x in texts if not quantities.is_typed(x)]


def _cells(flags: Flags, values: FlagValues, arguments: dict[str, Any]) -> Network:
    users = values.source.layout.links
    if "snr" in flags and any(np.shape(arguments[n])[-1:] > (1,) for n in ("noise", "max_power")):
        raise ValueError("with --serving, --snr takes one noise or one power limit for all")
    serving = values.fitted("serving", flags["serving"], quantities.PLAIN, users, "user")
    return Network.from_cells(
        serving=serving * np.ones(users), downlink="downlink" in flags, **arguments
    )


def _region(flags: Flags, values: FlagValues, known: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of a general rate region that are not limits."""
    arrays = {
        name: values.table(name, flags[name])
        for name in flags.keys() & REGION.keys() - {"interference"}
    }
    sums = dict(zip(("rate_sums", "capacity_sums"), known.get("constraints", ()), strict=False))
    for name in "rate_sums", "capacity_sums":
        if name not in sums | arrays:
            raise ValueError(f"{flag(name)} is missing")
        sums[name] = arrays.pop(name, sums.get(name))
    if "sent_by" in arrays:
        arrays["sent_by"] = arrays["sent_by"].ravel()
    if "interference" in flags:
        shape = tuple(values.source.layout.sizes.values())
        arrays["interference"] = values.matrices("interference", flags["interference"], shape)
    return (
        {"interference": known.get("interference", 0)}
        | arrays
        | {"constraints": tuple(sums.values())}
    )


def _refuse_unused(flags: Flags, model_kind: Any, objective_kind: Any) -> None:
    model = f"--model {flags.get('model', 'network')}"
    objective = flags.get("objective", "sum-rate")
    taken = {*_parameters(model_kind), *_parameters(objective_kind)}
    taken -= {"uplink", "downlink"}  # A relay's arguments have the names of two flags.
    taken |= {"snr"} if "noise" in taken else set()
    taken |= {"min_sinr"} if "sinr_gap" in taken or model_kind is MisoDownlink else set()
    taken |= set(REGION) if model_kind is RateRegion else set()
    taken |= {"subcarriers", *OF_SUBCARRIERS, *CELLS} if model_kind is Network else set()
    others = *ROWS, "snr", "subcarriers", "power_levels", "decoding"
    for name in flags:
        if name in (*IN_FILES, *CELLS, *others) and name not in taken:
            of_objective = any(name in _parameters(kind) for kind in OBJECTIVES.values())
            choice = f"--objective {objective}" if of_objective else model
            raise ValueError(f"{flag(name)} does not apply to {choice}")
    if "serving" in flags and "listens_to" in flags:
        raise ValueError("--listens-to does not apply to --serving, where each user is a link")
    if ("downlink" in flags) + ("uplink" in flags) != ("serving" in flags):
        raise ValueError("--serving goes with one of --downlink and --uplink")
    for name in "serving", "listens_to":
        if name in flags and "subcarriers" in flags:
            raise ValueError(
                f"--subcarriers does not apply to {flag(name)}; use jaxwsr.models.Multicarrier"
            )
    for name in flags.keys() & {*OF_SUBCARRIERS} if "subcarriers" not in flags else ():
        raise ValueError(f"{flag(name)} applies only with --subcarriers")
    if "subcarriers" in flags and "min_sinr" in flags:
        raise ValueError("--min-sinr does not apply to --subcarriers; use --min-rate for the sum")
    if "joined" in flags:
        for name in flags.keys() & {*ONE_EACH, "subcarrier_budget"}:
            raise ValueError(f"{flag(name)} does not apply to --joined")
        if objective not in _ADDITIVE:
            raise ValueError(f"--objective {objective} does not apply to --joined")


def _bandwidth(flags: Flags) -> float | None:
    subcarriers = checks.option("--subcarriers", flags.get("subcarriers", 1), 1)
    if "bandwidth" not in flags:
        return None
    hertz = quantities.quantity("--bandwidth", flags["bandwidth"], quantities.HERTZ)
    if not 0 < hertz < math.inf:
        raise ValueError(f"--bandwidth is {flags['bandwidth']!r}; it must be positive and finite")
    return hertz / subcarriers


def _least_rates(arguments: Mapping[str, Any]) -> Array:
    sinr = checks.nonnegative("`min_sinr`", arguments["min_sinr"], "for dB, write as in -3dB")
    gap = checks.nonnegative("sinr_gap", arguments.get("sinr_gap", 1), checks.LINEAR, zero=False)
    return side_array.each(quantities.rate_at, np.asarray(sinr / gap))


def _open(flags: Flags, known: Mapping[str, Any]) -> ChannelFile:
    path, options = Path(flags["file"]), {name: flags[name] for name in READING if name in flags}
    if "select" in options:
        options["select"] = _slice(options["select"])
    beside = tuple(key for file, key in _side_files(flags) if file == path and key)
    reading = Reading(**options, beside=beside)

    def shape(name: str) -> tuple[int, ...]:
        if quantities.is_typed(flags[name]):
            return (flags[name].count(",") + 1,)
        return side_array.find(flag(name), flags[name], path, reading).shape

    sizes = {name: np.size(known[name]) for name in models.TELLING if name in known}
    sizes |= {name: math.prod(shape(name)) for name in models.TELLING if name in flags}
    if "capacity_sums" in flags:
        sizes["terms"] = (1, *shape("capacity_sums"))[-1]
    return ChannelFile(path, reading, models.axes_of(flags, sizes))


def _slice(text: str) -> slice:
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:[1-9]\d*)?", text):
        raise ValueError(f"--select is {text!r}; give START:STOP, such as 0:100 for the first 100")
    return slice(*(int(part) if part else None for part in text.split(":")))


def _stated(
    flags: Flags,
    values: FlagValues,
    links: int,
    per_instance: tuple[str, ...],
    bandwidth: float | None,
) -> dict[str, Any]:
    """Return the arguments of the model and the objective that the flags give."""
    arguments: dict[str, Any] = {}
    of_band = {
        "noise": quantities.noise_units(bandwidth),
        "min_rate": quantities.rate_units(bandwidth),
    }
    # What some values run over, if the file has such an axis.
    others = {
        "station": ["max_power" if "downlink" in flags else "noise"],
        "receiver": ["noise", "self_interference"],
        "term": ["noise"],
    }
    sizes = values.source.layout.sizes
    for name, (_, units, per_link) in VALUES.items():
        if name in flags and not levels.is_swept(name, flags):
            of = next((axis for axis in sizes if name in others.get(axis, ())), "link")
            width = sizes.get(of, links) if per_link and name not in per_instance else None
            arguments[name] = values.fitted(name, flags[name], of_band.get(name, units), width, of)
    if "power_levels" in flags:
        # 0 needs no unit, even beside levels in dB.
        items = flags["power_levels"].strip("[] ").split(",")
        arguments["power_levels"] = [
            quantities.quantity("--power-levels", item, quantities.RATIO) for item in items
        ]
    if "collides" in flags:
        arguments["collides"] = values.matrices("collides", flags["collides"], (links, links))
    if "listens_to" in flags:
        arguments["listens_to"] = values.table("listens_to", flags["listens_to"]).ravel()
    if "decoding" in flags:
        arguments["decoding"] = flags["decoding"]
    for name, units in zip(
        ROWS, (quantities.POWER, of_band["min_rate"], quantities.POWER), strict=True
    ):
        if name in flags:
            arguments[name] = values.rows(name, flags[name], units)
    return arguments


def _parameters(kind: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _taken(kind: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that a model or an objective takes, of which none may be missing."""
    for name, parameter in _parameters(kind).items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{flag(name)} is missing")
    return {name: arguments[name] for name in _parameters(kind) if name in arguments}
