"""Build the problem that flags state, whether they were just typed or come from a result file."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._cli import quantities, values
from jaxwsr._cli.flags import READING, VALUES, Flags
from jaxwsr._cli.model_file import MODELS, ModelFile
from jaxwsr._cli.spelling import flag
from jaxwsr._cli.values import Source
from jaxwsr._objectives import OBJECTIVES
from jaxwsr._sweep.batch import Batch
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._stored_channels import Reading
from jaxwsr.files._variable import Array
from jaxwsr.models._network.network import Network


def build(flags: Flags, known: Mapping[str, Any] | None = None) -> Batch:
    """Open the file, and return the problem. ``known`` arguments stand in for missing flags."""
    model_name, objective_name = flags.get("model", "network"), flags.get("objective", "sum-rate")
    model_kind = Network if model_name == "network" else MODELS[model_name]
    objective_kind = OBJECTIVES[objective_name]
    source = _open(flags, model_name)

    arguments = _stated(flags, source, objective_kind._per_instance)
    taken = {*_parameters(model_kind), *_parameters(objective_kind)}
    for unused in (name for name in flags if name in arguments and name not in taken):
        of_objective = any(unused in _parameters(kind) for kind in OBJECTIVES.values())
        choice = f"--objective {objective_name}" if of_objective else f"--model {model_name}"
        raise ValueError(f"{flag(unused)} does not apply to {choice}")
    if "snr" in flags and "noise" not in taken:
        raise ValueError(f"--snr does not apply to --model {model_name}")
    arguments = {**(known or {}), **arguments}
    if "total_power" in arguments or "budget" in arguments:
        arguments.setdefault("max_power", np.inf)

    file = source if isinstance(source, ChannelFile) else None
    held = source.arguments if isinstance(source, ModelFile) else {"gains": np.eye(source.links)}
    return Batch(_call(model_kind, held | arguments), _call(objective_kind, arguments), file)


def snr_levels(flags: Flags) -> list[float]:
    """Return the SNRs in dB. If there are several, they are the batch's first axis."""
    return quantities.levels("--snr", flags["snr"]) if "snr" in flags else []


def input_files(flags: Flags) -> list[Path]:
    """Return the files that the problem is read from."""
    path = Path(flags["file"])
    texts = [flags[name] for name in (*VALUES, "collides") if name in flags]
    texts += [text for pair in flags.get("budget", ()) for text in pair]
    return [path] + [values.locate(t, path)[0] for t in texts if not quantities.is_typed(t)]


def reading(flags: Flags, batch: Batch) -> str:
    """Say in one line how the file was read."""
    return str(batch.file or f"{flags['file']}: read as {batch.model}")


def _open(flags: Flags, model_name: str) -> Source:
    path, options = Path(flags["file"]), {name: flags[name] for name in READING if name in flags}
    if "select" in options:
        options["select"] = _slice(options["select"])
    if model_name == "network":
        return ChannelFile(path, Reading(**options))
    return ModelFile(path, model_name, options)


def _slice(text: str) -> slice:
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:[1-9]\d*)?", text):
        raise ValueError(f"--select is {text!r}; give START:STOP, such as 0:100 for the first 100")
    return slice(*(int(part) if part else None for part in text.split(":")))


def _stated(flags: Flags, source: Source, per_instance: tuple[str, ...]) -> dict[str, Any]:
    """Return the arguments of the model and the objective that the flags give."""
    arguments: dict[str, Any] = {}
    for name, (_, units, per_link) in VALUES.items():
        if name in flags:
            width = source.links if per_link and name not in per_instance else None
            arguments[name] = values.fitted(flag(name), flags[name], units, source, width)
    if "collides" in flags:
        arguments["collides"] = values.matrices("--collides", flags["collides"], source)
    if "budget" in flags:
        arguments["budget"] = values.budget(flags["budget"], source)
    if "snr" in flags:
        arguments |= _at_snr(snr_levels(flags), arguments, len(source.batch_shape))
    return arguments


def _at_snr(levels: list[float], arguments: Mapping[str, Any], batch_axes: int) -> dict[str, Array]:
    """Return the noise or the power limit, whichever was left out."""
    snr = np.array([quantities.from_db(level) for level in np.clip(levels, -3000, 3000).tolist()])
    snr = snr.reshape(-1, *(1,) * (batch_axes + 1)) if len(levels) > 1 else snr.reshape(())
    limit = arguments.get("max_power")
    if limit is None and "total_power" in arguments:
        total = arguments["total_power"]
        limit = total[..., None] if total.ndim else total
    if "noise" not in arguments:
        if limit is None:
            return {"max_power": np.ones(()), "noise": 1 / snr}
        return {"noise": limit / snr}
    if limit is not None:
        raise ValueError("--snr is the power limit over the noise, so leave out one of those two")
    return {"max_power": arguments["noise"] * snr}


def _parameters(kind: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _call(kind: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    for name, parameter in _parameters(kind).items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{flag(name)} is missing")
    return kind(**{name: arguments[name] for name in _parameters(kind) if name in arguments})
