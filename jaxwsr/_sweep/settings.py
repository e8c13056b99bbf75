"""The record of what a sweep solved, which decides whether saved work belongs to it."""

import dataclasses
import inspect
import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from jaxwsr._solve import solve
from jaxwsr._sweep.batch import Batch
from jaxwsr.files._results import as_json

Settings: TypeAlias = dict[str, Any]

# Of these options of `solve`, only the method must agree between runs.
_RECORDED = ("method", "atol", "rtol", "precision", "time_limit", "max_boxes")
# For each status that a larger limit can mend, that limit.
_LIMITS = {"box_limit": "max_boxes", "memory_limit": "memory"}


def solve_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every keyword argument of `solve`, with its default where none is given."""
    parameters = inspect.signature(solve).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    for name in given.keys() - defaults.keys():
        raise TypeError(f"there is no option {name!r}; solve takes {', '.join(defaults)}")
    if given.get("history"):
        raise ValueError("a sweep keeps no history; use solve for that")
    return defaults | dict(given)


def record(batch: Batch, options: Mapping[str, Any], notes: Mapping[str, Any]) -> Settings:
    """Return the settings that a sweep saves with its work."""
    settings = {name: options[name] for name in _RECORDED}
    settings["method"] = _recorded(settings["method"])
    settings |= {"memory": options["resources"].memory, "problem": batch.fingerprint(), **notes}
    return as_stored(settings)


def as_stored(settings: Settings) -> Settings:
    """Return settings as they will come back from a file."""
    return dict(json.loads(as_json(settings)))


def _recorded(method: Any) -> Any:
    """Leave out settings at their defaults, so that a new one does not disown older results."""
    if not dataclasses.is_dataclass(method):
        return method
    fields = {field: getattr(method, field.name) for field in dataclasses.fields(method)}
    if any(map(callable, fields.values())):
        raise ValueError("a sweep cannot record a function among a method's settings; use solve")
    changed = {f.name: _recorded(value) for f, value in fields.items() if value != f.default}
    return {"name": type(method).__name__} | changed


def differences(saved: Settings, settings: Settings) -> list[str]:
    """Describe what keeps work with the saved settings from counting under these."""
    if not isinstance(saved.get("problem"), dict):
        return ["it does not record its problem"]
    before, now = (s["problem"] | {"method": s.get("method")} for s in (saved, settings))
    return [
        f"{name} was {before[name]}"
        if isinstance(before.get(name), float | int | str) or name == "method"
        else f"other {name}"
        for name in before | now
        if before.get(name) != now.get(name)
    ]


def worth_retrying(saved: Settings, settings: Settings) -> list[str]:
    """Return the statuses that another attempt may mend, now that the settings have changed."""
    if any(settings[name] > saved[name] for name in ("atol", "rtol")):
        return [*_LIMITS, "precision_limit"]
    raised = [
        status
        for status, limit in _LIMITS.items()
        if saved[limit] is not None and (settings[limit] is None or settings[limit] > saved[limit])
    ]
    return raised + ["precision_limit"] * (saved["precision"] != settings["precision"])


def same_tolerance(saved: Settings, settings: Settings) -> bool:
    return all(saved[name] == settings[name] for name in ("atol", "rtol"))
