"""``jaxwsr score``: anyone's powers against the optima in a result."""

import argparse
import dataclasses
import json
from typing import Any

import numpy as np

from jaxwsr import heuristics
from jaxwsr._cli import saved, side_array, summary
from jaxwsr._cli.least_power import TotalPower
from jaxwsr._cli.models import BEAMS
from jaxwsr._cli.problem import Stated
from jaxwsr._cli.quantities import POWER, with_prefix
from jaxwsr._cli.subcarriers import Subcarriers
from jaxwsr._cli.values import FlagValues
from jaxwsr._scoring.score import Score, score
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.network import Network

_JSON_VERSION = 1
_MEANS = ("mean_value", "mean_optimum")
_PERCENTILES = (0, 1, 5, 25, 50, 75, 95, 100)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.powers and not arguments.heuristic:
        raise ValueError("there is nothing to score; name a file of powers, or --heuristic wmmse")
    return report(saved.load(arguments), arguments)


def report(optima: saved.Saved, arguments: argparse.Namespace) -> int:
    """Print the score of each file of powers and of each heuristic."""
    solution, _, stated, is_unfinished = optima
    batch = stated.batch
    if isinstance(batch.objective, TotalPower):
        raise FileError(arguments.optima, "holds least powers, which have no ratio to score")
    if arguments.heuristic and not isinstance(batch.model, Network | MisoDownlink | Multicarrier):
        raise ValueError(f"--heuristic takes a network, and this is {batch.model}; name powers")
    network, objective = batch.whole()
    unit = summary.UNITS.get(type(objective))

    values = FlagValues(stated.source, stated.flags)
    powers = {
        text: _read_powers(text, stated, values, solution.x.shape[-1]) for text in arguments.powers
    }
    lines = stated.lines + values.lines
    if is_unfinished:
        begun = np.count_nonzero(solution.status)
        lines.append(
            f"The sweep is unfinished: this covers {begun:,} of its {batch.size:,} instances"
        )
    for name in arguments.heuristic:
        powers[name] = getattr(heuristics, name)(network, objective._weights)
    options = {name: getattr(arguments, name) for name in ("atol", "rtol", "slack")}
    labels, settings = stated.levels

    records = []
    for label, power in powers.items():
        whole = score(network, power, solution, objective, **options)
        for index, level in enumerate(labels or [""]):
            part = whole[index] if len(labels) > 1 else whole
            lines.append(f"\n{label}{level and f' at {level}'}: {part}")
            at = {name: levels[index % len(levels)] for name, levels in settings.items()}
            records.append({"powers": label, "snr_db": None, **at, **_record(part)})
            if stated.bandwidth and unit and records[-1]["instances"]:
                means = (records[-1][name] * stated.bandwidth for name in _MEANS)
                value, best = (with_prefix(mean, unit) for mean in means)
                lines.append(
                    f"  in {unit:<13}{value}, where the {records[-1]['reference']} has {best}"
                )
    document = {"format_version": _JSON_VERSION, "scores": records}
    print(json.dumps(document, indent=2) if arguments.json else "\n".join(lines))
    return 0


def _read_powers(text: str, stated: Stated, values: FlagValues, width: int) -> Array:
    """Return points of so many variables, which broadcast against the batch."""
    if isinstance(stated.batch.model, MisoDownlink):
        return _read_beams(text, stated, values)
    side, file, shape = values.read("powers", text, POWER), stated.batch.file, stated.batch.shape
    levels = len(stated.levels.labels)
    if not isinstance(file, Subcarriers):
        if stated.batch.channels > 1 and side.array.shape[:-2] == shape:
            return side.array
        return values.fit("powers", side, width, levels=levels)
    if side.variable and side.array.shape in ((*shape, width), (*file.batch_shape, width)):
        values.note(side, "the powers on one subcarrier after another")
        return side_array.in_order(
            side.array, side.variable.instances if side.array.ndim > 1 else None
        )
    return file.flattened(values.fit("powers", side, file.links, levels=levels))


def _read_beams(text: str, stated: Stated, values: FlagValues) -> Array:
    """Read beams as the channels were read. They may be for the selected channels alone."""
    source, model = stated.source, stated.batch.model
    path, key = side_array.locate(text, source.path)
    kept = {n: getattr(source.reading, n) for n in ("complex_axis", "transposed", "flattened")}
    sizes = dict(zip(BEAMS.names, model.channels.shape[-2:], strict=True))
    axes = dataclasses.replace(BEAMS, lengths=sizes)
    reading = Reading(key=key, batch_axis=source.layout.end, allow_zeros=True, **kept)
    file = ChannelFile(path, reading, axes)
    values.lines.append(str(file))
    beams, axis = file.read(), -2 - len(source.batch_shape)
    is_whole = source.batch_shape and beams.shape[axis:-2] == source.layout.batch
    return beams.take(source.selected, axis) if is_whole else beams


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
        # Under fairness, one silent link makes the mean -inf, which JSON does not have.
        "mean_value": mean if (mean := part.value[scored].mean()) > -np.inf else None,
        "mean_optimum": part.optimum[scored].mean(),
        **{name: getattr(part, name) for name in part.intervals},
        "intervals": part.intervals,
        "percentiles": dict(zip(_PERCENTILES, part.percentile(_PERCENTILES), strict=True)),
        "worst": np.transpose(part.worst()).tolist(),
        "violations": int((scored & ~part.feasible).sum()),
    }
