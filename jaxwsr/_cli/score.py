"""Compare powers from any method with the optima in a result file."""

import argparse
import json
import math
from typing import Any

import numpy as np

from jaxwsr import heuristics
from jaxwsr._cli import flags, problem, saved, values
from jaxwsr._cli.quantities import POWER
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr._scoring.score import Score, score
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._variable import Array, FileError

_JSON_VERSION = 1
_PERCENTILES = (0, 1, 5, 25, 50, 75, 95, 100)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s OPTIMA [POWERS ...] [--heuristic NAME] [options]"
    parser.epilog = "Exit code: 0 however the powers score, 2 on an error."
    saved.configure(parser)
    add = parser.add_argument
    add(
        "powers",
        metavar="POWERS",
        nargs="*",
        help="a FILE or FILE:NAME with a row for each channel",
    )
    add(
        "--heuristic",
        metavar="NAME",
        action="append",
        default=[],
        choices=heuristics.__all__,
        help="also score one of %(choices)s; may be repeated",
    )
    add("--json", action="store_true", help="print the scores as JSON")

    add = parser.add_argument_group("what counts as optimal, and as feasible").add_argument
    add("--atol", type=float, default=1e-3, metavar="A", help="this loss; default: %(default)s")
    add("--rtol", type=float, default=0.0, metavar="R", help="or this share of the optimum")
    add(
        "--slack",
        type=float,
        default=audit.ROUNDING,
        metavar="S",
        help="this share over a limit; default: %(default)s",
    )
    flags.add_sum_rate(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.powers and not arguments.heuristic:
        raise ValueError("there is nothing to score; name a file of powers, or --heuristic wmmse")
    solution, _, stated, batch = saved.load(arguments)
    if batch.file is None or not isinstance(batch.objective, SumRate):
        kind = f"{type(batch.objective).__name__} on {type(batch.model).__name__}"
        raise FileError(arguments.optima, f"is for {kind}; only a network's sum rate is scored")
    network, objective = batch.whole()[0], batch.objective

    lines, powers = [str(batch.file)], {}
    for text in arguments.powers:
        powers[text], reading = _read_powers(text, batch.shape, batch.file)
        lines.append(f"{text}: read as {reading}")
    for name in arguments.heuristic:
        powers[name] = getattr(heuristics, name)(network, objective.weights)
    options = {name: getattr(arguments, name) for name in ("atol", "rtol", "slack")}
    levels = problem.snr_levels(stated)

    records = []
    for label, power in powers.items():
        whole = score(network, power, solution, objective, **options)
        for index, level in enumerate(levels or [None]):
            part = whole[index] if len(levels) > 1 else whole
            lines.append(f"\n{label}{'' if level is None else f' at SNR {level:g} dB'}: {part}")
            records.append({"powers": label, "snr_db": level, **_record(part)})
    document = {"format_version": _JSON_VERSION, "scores": records}
    print(json.dumps(document, indent=2) if arguments.json else "\n".join(lines))
    return 0


def _read_powers(text: str, batch: tuple[int, ...], channels: ChannelFile) -> tuple[Array, str]:
    """Return powers that broadcast against the batch, and how they were read.

    A matrix that fits both ways has its batch axis where the channels have theirs.
    """
    array, links = values.read("POWERS", text, POWER, channels), channels.links
    shapes = {batch: batch, channels.batch_shape: channels.batch_shape}
    # A table may list a whole sweep, unless its rows are as many as the channel file's.
    if len(batch) > 1 and math.prod(batch) != math.prod(channels.layout.batch):
        shapes[(math.prod(batch),)] = batch
    link_axes = (0, -1) if channels.layout.batch_axis == "last" else (-1, 0)
    for axis in link_axes if array.ndim else ():
        rows = np.moveaxis(array, axis, -1)
        if rows.shape[-1] == links and rows.shape[:-1] in shapes:
            reading = f"powers of shape {array.shape}, links {'last' if axis else 'first'}"
            return rows.reshape(*shapes[rows.shape[:-1]], links), reading
    power = values.fitted("POWERS", text, POWER, channels, links)
    each = "each channel in the file" if power.ndim > 1 else "all channels alike"
    return power, f"powers for {each}"


def _record(part: Score) -> dict[str, Any]:
    scored = np.isfinite(part.optimum)
    record = {
        "unproven": part.unproven,
        "reference": "best known" if part.unproven else "optimum",
        "instances": int(scored.sum()),
        "left_out": int((~scored).sum()),
    }
    if not scored.any():
        return record
    return record | {
        "mean_value": part.value[scored].mean(),
        "mean_optimum": part.optimum[scored].mean(),
        **{name: getattr(part, name) for name in part.intervals},
        "intervals": part.intervals,
        "percentiles": dict(zip(_PERCENTILES, part.percentile(_PERCENTILES), strict=True)),
        "worst": np.transpose(part.worst()).tolist(),
        "violations": int((scored & ~part.feasible).sum()),
    }
