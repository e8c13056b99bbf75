"""A result file, together with the problem that it answers."""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

from jaxwsr._cli import flags, problem, quantities, values
from jaxwsr._cli.flags import VALUES, Flags
from jaxwsr._cli.model_file import MODELS
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import OBJECTIVES
from jaxwsr._sweep.batch import Batch, is_hashed
from jaxwsr._sweep.settings import Settings, differences
from jaxwsr.files import _results
from jaxwsr.files._variable import FileError

_MODELS = {"Network": "network"} | {kind.__name__: name for name, kind in MODELS.items()}
_OBJECTIVES = {kind.__name__: name for name, kind in OBJECTIVES.items()}


class Saved(NamedTuple):
    """What `load` finds.

    Attributes:
        settings: Those of the sweep that wrote the file; empty if no sweep did.
        flags: The flags that state ``batch``.
    """

    solution: Solution
    settings: Settings
    flags: Flags
    batch: Batch


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the result file and its channels. The command adds the problem's flags."""
    parser.add_argument("optima", metavar="OPTIMA", type=Path, help="a result file")
    parser.add_argument(
        "--channels",
        dest="file",
        metavar="FILE",
        help="default: the file that jaxwsr solve read, with its flags for the problem",
    )


def load(arguments: argparse.Namespace) -> Saved:
    """Return a result with its problem, and refuse one that was solved for another."""
    path, given = arguments.optima, flags.given(arguments)
    solution, settings = _results.load(path)
    record = settings.get("problem")
    if not (isinstance(record, dict) and "objective" in record):
        settings = {}
    try:
        known: dict[str, Any] = {}
        if "flags" in settings:
            given = _found_again(path, settings["flags"], given)
        elif settings:
            given, known = _from_python(path, settings["problem"], given)
        if "file" not in given:
            rest = "" if settings else " and the problem's flags"
            raise FileError(path, f"does not record its channels; pass --channels FILE{rest}")
        batch = problem.build(given, known)
    except (AttributeError, KeyError) as error:
        raise FileError(path, f"has settings that this jaxwsr cannot read ({error})") from error
    _require_fit(path, solution, settings, batch)
    return Saved(solution, settings, given, batch)


def _found_again(path: Path, recorded: Flags, given: Flags) -> Flags:
    """Return the recorded flags under the given ones. Their files may lie beside the result."""

    def find(file: Path) -> Path:
        places = file, path.parent / file, path.parent / file.name
        return next((place for place in places if place.is_file()), file)

    def respelled(text: str) -> str:
        if quantities.is_typed(text) or text.startswith(":"):
            return text
        file, key = values.locate(text, path)
        return str(find(file)) + ("" if key is None else f":{key}")

    found: Flags = {n: respelled(recorded[n]) for n in (*VALUES, "collides") if n in recorded}
    if "budget" in recorded:
        found["budget"] = [list(map(respelled, pair)) for pair in recorded["budget"]]
    channels = find(Path(recorded["file"]))
    if "file" not in given and not channels.is_file():
        raise FileError(
            path, f"was solved from {channels}, which is not there; pass --channels FILE"
        )
    return recorded | found | {"file": str(channels)} | given


def _from_python(path: Path, record: dict[str, Any], given: Flags) -> tuple[Flags, dict[str, Any]]:
    """Return the flags and the arguments for what `jaxwsr.sweep` recorded."""
    model = "multicast" if "listens_to" in record else record.get("model", "Network")
    if model not in _MODELS:
        raise FileError(path, f"is a result for {model}, which the command line cannot state")
    known = {name: record[name] for name in (*VALUES, "budget", "collides") if name in record}
    for name in known.keys() - given.keys():
        if is_hashed(known[name]) and not ("snr" in given and name in ("noise", "max_power")):
            raise FileError(path, f"records only a hash of its {name}; pass `{name}`")
    kinds = {"model": _MODELS[model], "objective": _OBJECTIVES[record["objective"]]}
    return kinds | given, {name: value for name, value in known.items() if not is_hashed(value)}


def _require_fit(path: Path, solution: Solution, settings: Settings, batch: Batch) -> None:
    if settings:
        now = settings | json.loads(_results.as_json({"problem": batch.fingerprint()}))
        if found := differences(settings, now):
            raise FileError(
                path,
                f"holds the optima of another problem ({', '.join(found)}); pass the --channels "
                "that were solved, and no flag that the result records",
            )
    shape = (*batch.shape, batch.model.links)
    if solution.rates.shape != shape:
        raise FileError(
            path,
            f"has rates of shape {solution.rates.shape}, and this problem's have {shape}; pass the "
            "--channels and the flags that were solved",
        )
