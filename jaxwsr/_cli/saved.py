"""A result file, together with the problem that it answers."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jaxwsr._cli import flags, problem, quantities, side_array
from jaxwsr._cli.flags import IN_FILES, ONE_EACH, ROWS, VALUES, Flags
from jaxwsr._cli.models import MODELS
from jaxwsr._cli.problem import Stated
from jaxwsr._cli.spelling import flag
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import OBJECTIVES
from jaxwsr._scoring import audit
from jaxwsr._sweep.batch import Batch, is_hashed
from jaxwsr._sweep.saved_work import SavedWork
from jaxwsr._sweep.settings import Settings, as_stored, differences
from jaxwsr.files import _folder
from jaxwsr.files._variable import FileError

# The setting under which an exported result names its benchmark.
BENCHMARK = "jaxwsr_benchmark"
_MODELS = {model.kind.__name__: name for name, model in MODELS.items()}
_OBJECTIVES = {kind.__name__: name for name, kind in OBJECTIVES.items()}


class Saved(NamedTuple):
    """What `load` finds.

    Attributes:
        solution: In an unfinished sweep, the instances that are not begun have an empty status.
        settings: Those of the sweep that wrote the file; empty if no sweep did.
    """

    solution: Solution
    settings: Settings
    stated: Stated
    is_unfinished: bool


def load(arguments: argparse.Namespace) -> Saved:
    """Return a result with its problem, and refuse one that was solved for another."""
    path, given = arguments.optima, flags.given(arguments)
    work = SavedWork(path)
    settings = work.settings
    if BENCHMARK in settings:
        return _exported(path, work, given)
    record = settings.get("problem")
    if not (isinstance(record, dict) and "objective" in record):
        settings = {}
    try:
        known: dict[str, Any] = {}
        if "flags" in settings:
            given = _found_again(path, _recorded_flags(settings), given)
        elif settings:
            given, known = _from_python(path, settings["problem"], given)
        if "file" not in given:
            rest = "" if settings else " and the problem's flags"
            raise FileError(path, f"does not record its channels; pass --channels FILE{rest}")
        stated = problem.build(given, known)
    except (AttributeError, KeyError) as error:
        raise FileError(path, f"has settings that this jaxwsr cannot read ({error})") from error
    _require_same(path, settings, stated.batch)
    solution = work.solution(stated.batch.shape)
    _require_fit(path, solution, stated.batch)
    return Saved(solution, settings, stated, work.is_unfinished)


def as_begun(given: Flags, out: Path | None) -> Flags:
    """Return the flags with which to go on with the work that may be saved in ``out``."""
    if out is not None and "subcarriers" in given:
        with suppress(FileNotFoundError, FileError, KeyError, TypeError):
            if "joined" in _recorded_flags(SavedWork(out).settings):
                return given | {"joined": True}
    return given


def _recorded_flags(settings: Settings) -> Flags:
    """Up to version 0.2, subcarriers were always joined into a network."""
    recorded: Flags = settings["flags"]
    is_joined = "subcarriers" in recorded and "model" not in settings["problem"]
    return recorded | {"joined": True} if is_joined else recorded


def _exported(path: Path, work: SavedWork, given: Flags) -> Saved:
    """Return a result from ``jaxwsr benchmarks``, whose channels are drawn again."""
    from jaxwsr import benchmarks
    from jaxwsr._cli import stored_benchmark

    name = work.settings[BENCHMARK]
    for unused in given:
        unused = flag("channels" if unused == "file" else unused)
        raise FileError(path, f"holds the optima of {name}, which {unused} does not apply to")
    stated = stored_benchmark.stated(benchmarks.load(name), path)
    solution = work.solution(stated.batch.shape)
    _require_fit(path, solution, stated.batch)
    return Saved(solution, work.settings, stated, False)


def _found_again(path: Path, recorded: Flags, given: Flags) -> Flags:
    """Return the recorded flags under the given ones. Their files may lie beside the result."""

    def find(file: Path) -> Path:
        places = file, path.parent / file, path.parent / file.name
        return next((place for place in places if _folder.exists(place)), file)

    def respelled(text: str) -> str:
        if quantities.is_typed(text) or text.startswith(":"):
            return text
        file, key = side_array.locate(text, path)
        return str(find(file)) + ("" if key is None else f":{key}")

    found: Flags = {n: respelled(recorded[n]) for n in (*IN_FILES, "snr") if n in recorded}
    for name in recorded.keys() & set(ROWS):
        found[name] = [list(map(respelled, pair)) for pair in recorded[name]]
    channels = find(Path(recorded["file"]))
    if "file" not in given and not _folder.exists(channels):
        raise FileError(
            path, f"was solved from {channels}, which is not there; pass --channels FILE"
        )
    axes = {n: recorded.get(n, []) + given[n] for n in ("per_link", "per_channel") if n in given}
    return recorded | found | {"file": str(channels)} | given | axes


def _from_python(path: Path, record: dict[str, Any], given: Flags) -> tuple[Flags, dict[str, Any]]:
    """Return the flags and the arguments for what `jaxwsr.sweep` recorded."""
    model = record.get("model", "Network")
    if model == "Multicarrier":
        *batch, count = record["gains"]["shape"][:-2]
        rules = {name: True for name in ONE_EACH if name in record}
        given = {"subcarriers": count, "subcarrier_axis": len(batch)} | rules | given
        model, record = (
            "Network",
            {n.replace("channel_", "subcarrier_"): x for n, x in record.items()},
        )
    if model not in _MODELS:
        raise FileError(path, f"is a result for {model}, which the command line cannot state")
    names = *VALUES, *ROWS, "collides", "power_levels", "listens_to"
    names += "decoding", "constraints", "interference", "union", "sent_by"
    known = {name: record[name] for name in names if name in record}
    stated = {*given, *["constraints"] * ("rate_sums" in given)}
    for name in known.keys() - stated:
        if is_hashed(known[name]) and not ("snr" in given and name in ("noise", "max_power")):
            raise FileError(path, f"records only a hash of its {name}; pass `{name}`")
    kinds = {"model": _MODELS[model], "objective": _OBJECTIVES[record["objective"]]}
    return kinds | given, {name: value for name, value in known.items() if not is_hashed(value)}


def _require_same(path: Path, settings: Settings, batch: Batch) -> None:
    if settings:
        now = settings | as_stored({"problem": batch.fingerprint()})
        if found := differences(settings, now):
            raise FileError(
                path,
                f"holds the optima of another problem ({', '.join(found)}); pass the --channels "
                "that were solved, and no flag that the result records",
            )


def _require_fit(path: Path, solution: Solution, batch: Batch) -> None:
    audit.require_solution(solution)
    shape = (*batch.shape, batch.model.links)
    if solution.rates.shape != shape:
        raise FileError(
            path,
            f"has rates of shape {solution.rates.shape}, and this problem's have {shape}; pass the "
            "--channels and the flags that were solved",
        )
