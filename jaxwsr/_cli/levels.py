"""The SNRs or the power limits that a sweep runs over, along the batch's first axis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxwsr._cli import quantities, side_array
from jaxwsr._cli.flags import Flags
from jaxwsr._cli.quantities import MOST_LEVELS, POWER, RATIO
from jaxwsr._cli.values import FlagValues
from jaxwsr.files import _folder
from jaxwsr.files._variable import Array, plural

SWEPT = "max_power", "total_power"


class SweptLevels(NamedTuple):
    """What a result records and shows of them.

    Attributes:
        labels: Such as ``SNR 10 dB``. Only several make an axis.
        settings: Their values, as ``snr_db`` and ``swept_power``.
    """

    labels: tuple[str, ...] = ()
    settings: Mapping[str, list[float]] = {}


def is_swept(name: str, flags: Flags) -> bool:
    return name in SWEPT and quantities.is_range(flags.get(name, ""))


def with_levels(
    flags: Flags, values: FlagValues, arguments: Mapping[str, Any]
) -> tuple[dict[str, Any], SweptLevels]:
    """Add the power limit that is swept, and the noise or the limit that an SNR stands for."""
    arguments, levels, axes = dict(arguments), SweptLevels(), len(values.source.batch_shape)
    for name in (name for name in SWEPT if is_swept(name, flags)):
        if levels.labels:
            raise ValueError("only one of --max-power and --total-power can be a range")
        flag = f"--{name.replace('_', '-')}"
        typed = quantities.ranges(flag, flags[name])
        powers = [quantities.quantity(flag, "".join(level), POWER) for level in typed]
        arguments[name] = np.reshape(powers, (-1, *(1,) * (axes + (name == "max_power"))))
        labels = (f"{name.replace('_', ' ')} {' '.join(level)}".strip() for level in typed)
        levels = SweptLevels(tuple(labels), {"swept_power": powers})
    if "snr" not in flags:
        return arguments, levels
    snr, in_db = _snr(flags["snr"], flags, values)
    if len(in_db) > 1 and levels.labels:
        raise ValueError("a sweep runs over the SNR or over a power; give one of them one value")
    if in_db:
        snr = snr.reshape(-1, *(1,) * (axes + 1)) if len(in_db) > 1 else snr.reshape(())
        labels = (f"SNR {level:g} dB" for level in in_db)
        levels = SweptLevels(levels.labels or tuple(labels), {"snr_db": in_db, **levels.settings})
    return arguments | _at_snr(snr, arguments), levels


def as_total(limit: Array) -> Array:
    """Return the limit that an SNR gave each link as one on their sum."""
    if limit.shape[-1:] > (1,):
        raise ValueError("--snr needs the same --noise for all users; give --total-power instead")
    return limit[..., 0] if limit.ndim else limit


def _snr(text: str, flags: Flags, values: FlagValues) -> tuple[Array, list[float]]:
    """Return the linear SNRs, and their levels in dB unless each channel has its own."""

    def linear(in_db: Array) -> Array:
        return side_array.each(quantities.from_db, np.clip(in_db, -3000, 3000))

    source = values.source
    if quantities.is_typed(text) or not _folder.exists(side_array.locate(text, source.path)[0]):
        typed = quantities.ranges("--snr", text)
        if {unit.lower() for _, unit in typed} - {"", "db"}:
            raise ValueError(f"--snr is {text!r}; give levels in dB")
        in_db = [float(number) for number, _ in typed]
        return linear(np.array(in_db)), in_db
    side = values.read("snr", text, dict.fromkeys(RATIO, ""))
    assert side.variable
    if "lin" in side.variable.name.lower().replace("link", "") or not np.isfinite(side.array).all():
        raise ValueError(f"{side.label} must hold finite levels in dB")
    if "snr" in flags.get("per_channel", ()) or side.variable.roles[:1] == ("batch",):
        return linear(values.fit("snr", side, None))[..., None], []
    in_db = side.array.ravel().tolist()
    is_list = len(in_db) in (1, *side.array.shape) and not any(side.variable.roles)
    may_be_each = len(in_db) > 1 and len(in_db) in (source.layout.count, *source.layout.batch)
    if may_be_each or not is_list or len(in_db) > MOST_LEVELS:
        raise ValueError(
            f"{side.label} holds {side.variable}; if that is one SNR for each channel, pass "
            f"--per-channel snr, and to sweep up to {MOST_LEVELS:,} levels, type them as in 0,10,20"
        )
    values.note(side, f"{len(in_db)} {plural('level', len(in_db))} in dB")
    return linear(np.array(in_db)), in_db


def _at_snr(snr: Array, arguments: Mapping[str, Any]) -> dict[str, Array]:
    """Return the noise or the power limit, whichever was left out."""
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
