"""Numbers as people type them: with units, in lists and in ranges."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import TypeAlias

# Each unit's size. One whose name begins with dB is logarithmic, and its size is its reference.
Units: TypeAlias = Mapping[str, str]

POWER: Units = {
    "kW": "1e3",
    "W": "1",
    "mW": "1e-3",
    "uW": "1e-6",
    "nW": "1e-9",
    "pW": "1e-12",
    "dBm": "1e-3",
    "dBW": "1",
    "dB": "1",
}
RATIO: Units = {"dB": "1"}
PLAIN: Units = {}
BYTES: Units = {"MB": "1e6", "GB": "1e9", "MiB": str(2**20), "GiB": str(2**30)}
SECONDS: Units = {"s": "1", "min": "60", "h": "3600"}
HERTZ: Units = {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"}

MOST_LEVELS = 1000
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}
_QUANTITY = re.compile(
    r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|[iI]nf))\s*([A-Za-z]*(?:/s)?(?:/[hH]z)?)"
)
_SPELLING = str.maketrans("\u2212\u00b5\u03bc", "-uu")


def noise_units(bandwidth: float | None) -> Units:
    """Return the units of power and, given a bandwidth in Hz, those of its density."""
    densities = {f"{name}/Hz": size for name, size in POWER.items() if bandwidth and name != "dB"}
    width = Decimal(bandwidth or 1)
    return {**POWER, **{name: str(Decimal(size) * width) for name, size in densities.items()}}


def rate_units(bandwidth: float | None) -> Units:
    """Return the units of a rate in bit/s/Hz, with bit/s among them given a bandwidth in Hz."""
    return {"bit/s/Hz": "1"} | {
        prefix + name: str(size / Decimal(bandwidth))
        for name in ("bit/s", "bps")
        for prefix, size in _PREFIXES.items()
        if bandwidth
    }


def with_prefix(value: float, unit: str) -> str:
    """Spell a value as, say, ``58.51 Mbit/s``."""
    *_, prefix = "", *(prefix for prefix, size in _PREFIXES.items() if size <= value)
    return f"{value / _PREFIXES[prefix]:.5g} {prefix}{unit}"


def rate_at(sinr: float) -> float:
    """Return ``log2(1 + sinr)``, in decimal for the reason that `from_db` gives."""
    with localcontext(prec=60):
        return float((1 + Decimal(sinr)).ln() / Decimal(2).ln())


def is_typed(text: str) -> bool:
    """Tell whether this is a list of numbers or ranges, as opposed to the name of a file."""
    return all(_QUANTITY.fullmatch(part) for item in _items(text) for part in item.split(":"))


def is_range(text: str) -> bool:
    return ":" in text and is_typed(text)


def needs_bandwidth(flag: str, unit: str) -> bool:
    return unit in {"--noise": noise_units(1), "--min-rate": rate_units(1)}.get(flag, ())


def quantities(flag: str, text: str, units: Units) -> list[float]:
    """Return a list such as ``200mW,23dBm`` on a linear scale."""
    matches = [_QUANTITY.fullmatch(item) for item in _items(text)]
    pairs = [(match[1], match[2]) for match in matches if match]
    if len(pairs) < len(matches):
        raise ValueError(f"{flag} is {text!r}, which is not a number")
    if len({bool(unit) for _, unit in pairs}) > 1:
        raise ValueError(f"{flag} is {text!r}; give every entry a unit, or none")
    return [_linear(flag, number, unit, units) for number, unit in pairs]


def quantity(flag: str, text: str, units: Units) -> float:
    """Return one number such as ``2h``."""
    first, *others = quantities(flag, text, units)
    if others:
        raise ValueError(f"{flag} is {text!r}; give one number, with a point for decimals")
    return first


def ranges(flag: str, text: str) -> list[tuple[str, str]]:
    """Return each number and its unit, from a list whose items may be ``first:step:last``."""
    found: list[tuple[str, str]] = []
    for item in _items(text):
        parts = [_QUANTITY.fullmatch(part.strip()) for part in item.split(":")]
        try:
            numbers = [Decimal(part[1] if part else "") for part in parts]
            first, step, last = numbers if len(parts) > 1 else (numbers[0], Decimal(1), numbers[0])
            count = math.floor((last - first) / step) + 1
            units = {part[2] for part in parts if part} - {""}
            # SweptLevels in dBm are so many dB apart.
            if units > {"dB"} and all(unit.startswith("dB") for unit in units):
                units.remove("dB")
            (unit,) = units or {""}
        except (ArithmeticError, ValueError):
            count = 0
        if count < 1 or (len(parts) > 1 and count < 2):
            example = "levels in dB, as 0,10,20 or" if flag == "--snr" else "a range in one unit,"
            raise ValueError(f"{flag} is {text!r}; give {example} as first:step:last")
        if len(found) + count > MOST_LEVELS:
            raise ValueError(f"{flag} has more than the limit of {MOST_LEVELS:,} levels")
        found += [(f"{first + index * step:f}", unit) for index in range(count)]
    if flag != "--snr" and len({bool(unit) for _, unit in found}) > 1:
        raise ValueError(f"{flag} is {text!r}; give every entry a unit, or none")
    return found


def from_db(level: float | str, reference: str = "1") -> float:
    """Convert in decimal, which gives the same bits on every machine: result files hash them."""
    exponent = Decimal(level) / 10 + Decimal(reference).log10()
    return float(10 ** max(Decimal(-400), min(exponent, Decimal(400))))


def in_unit(number: float | str, unit: str, size: str) -> float:
    """Convert in decimal, so that 200 mW is the very same number as 0.2. No size leaves it be."""
    if size and unit.startswith("dB"):
        return from_db(number, size)
    return float(Decimal(str(number)) * Decimal(size or 1))


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.translate(_SPELLING).strip("[] ").split(",")]


def _linear(flag: str, number: str, unit: str, units: Units) -> float:
    if not unit:
        return float(number)
    for name, size in units.items():
        if name == unit or (name.startswith("dB") and name.lower() == unit.lower()):
            return in_unit(number, name, size)
    if needs_bandwidth(flag, unit):
        raise ValueError(f"{flag} is in {unit}, which needs --bandwidth, such as 10MHz")
    known = f"use {', '.join(units)} or none" if units else "it takes none"
    raise ValueError(f"{flag} has the unit {unit!r}; {known}")
