"""What a column's heading or a row's label says about the numbers that it names."""

import functools
import re
from typing import NamedTuple

OTHER_END = {"rx": "tx", "tx": "rx"}
# Each of these roles needs a name that says nothing else: "rx" numbers receivers, "rx_power" not.
_INDEX_WORDS = {
    "rx": "rx receiver recv dst dest destination target to victim",
    "tx": "tx transmitter sender src source from interferer",
    "link": "link user ue pair",
    "batch": "trial sample instance realization realisation drop snapshot run seed episode slot "
    "frame layout scenario iteration draw batch subcarrier carrier",
    "counter": "channel row unnamed",
}
# One word anywhere in a name gives it one of these, and the first that fits wins.
_QUANTITY_WORDS = {
    "gain": "gain gains g h channel csi coefficient coeff amplitude magnitude loss pathloss",
    "position": "distance dist position pos lat lon latitude longitude",
    "side": "noise sigma n power powers p pmax weight weights w rate rates r sumrate snr sinr "
    "capacity throughput objective label y time timestamp frequency freq bandwidth",
}
_NUMBERING = {"id", "idx", "index", "no", "nr", "num", "number"}
_UNIT = re.compile(r"(?:[\s_(\[]+((?i:dB[mW]?|[kmuµnp]W)|W)[)\]]?|(dB[mW]?))$")
_SQUARE = re.compile(r"(\.?\^|\*\*) ?2|²|[ _]?(?<![a-z])(squared?|sqr?)(?![a-z])", re.IGNORECASE)
_AMPLITUDE = re.compile(r"amplitude|magnitude|^\|.*\|$|^abs[(_]", re.IGNORECASE)
_MAY_BE_GAIN = re.compile(r"^[gh]?.{0,2}$|\d|to|>|gain|chan|link|direct|cross|interf|signal", re.I)
_DIGITS = re.compile(r"\d+")
_DECIBELS = {"db": "dB", "dbm": "dBm", "dbw": "dBW"}
_ARROW = re.compile(r"\d[\s_]*(to|->|→)[\s_]*\D{0,3}\d", re.IGNORECASE)
_PART = re.compile(
    r"(real|(?<![a-z])re(?![a-z]))|imag(?:inary)?|(?<![a-z])im(?![a-z])", re.IGNORECASE
)


class Heading(NamedTuple):
    """A name, taken apart.

    Attributes:
        family: The name with ``#`` for each number, which ``g11`` and ``g12`` have in common.
        indices: Those numbers, as they are written.
        role: ``"rx"``, ``"tx"``, ``"link"``, ``"batch"`` or ``"counter"`` for what numbers the
            rows; ``"gain"``, ``"position"`` or ``"side"`` for a quantity; or else empty.
        ends: ``"rx"`` and ``"tx"``, in the order in which the name speaks of them.
        unit: Such as ``"dB"``, ``"mW"`` or ``"amplitude"``; empty if it gives none.
    """

    family: str
    words: tuple[str, ...]
    indices: tuple[str, ...]
    role: str
    ends: tuple[str, ...]
    unit: str

    @property
    def is_index(self) -> bool:
        """Whether a column of this name may say where each row belongs."""
        return self.role in _INDEX_WORDS and not self.indices


@functools.lru_cache(2**17)
def heading(name: str) -> Heading:
    name, unit = re.sub(r"(?i)^unnamed: \d+$", "", name.strip()), ""
    if found := _UNIT.search(name):
        name, unit = name[: found.start()], found[1] or found[2]
    name, squares = _SQUARE.subn("", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = tuple(word for word in re.findall(r"[^\W\d_]+", spaced) if word not in _NUMBERING)
    indices = tuple(_DIGITS.findall(name))
    if not unit and not squares and "power" not in words and _AMPLITUDE.search(name):
        unit = "amplitude"
    unit = _DECIBELS.get(unit.lower(), unit)
    ends = ("tx", "rx") if _ARROW.search(name) and words[:1] != ("rx",) else _ends(words)
    role = _role(words)
    if len(words) == len(ends) == 2 and not indices:  # A corner, of which only rx\tx has an order.
        role = ends[0] if "\\" in name else "link"
    return Heading(family(name), words, indices, role, ends, unit)


def family(name: str) -> str:
    return _DIGITS.sub("#", name)


def numbers_in(name: str) -> list[int]:
    return [*map(int, _DIGITS.findall(name))]


def may_name_gain(name: str) -> bool:
    return bool(_MAY_BE_GAIN.search(name))


def complex_part(name: str) -> tuple[str, bool] | None:
    """Split a name such as ``h12_re`` into the rest and whether it is the real part."""
    found = _PART.search(name)
    if not found:
        return None
    return (name[: found.start()] + name[found.end() :]).strip(" _./()"), bool(found[1])


def natural(name: str) -> list[tuple[str, int]]:
    """Return a key by which ``link 2`` sorts before ``link 10``."""
    parts = re.findall(r"(\D*)(\d*)", name.casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def _role(words: tuple[str, ...]) -> str:
    if not words:
        return "counter"
    for role, known in _INDEX_WORDS.items():
        if set(words) <= set(known.split()):
            return role
    return next(
        (role for role, known in _QUANTITY_WORDS.items() if {*words} & {*known.split()}), ""
    )


def _ends(words: tuple[str, ...]) -> tuple[str, ...]:
    # In "signal to noise", the word names no receiver.
    named = (word for word in words if word != "to" or "from" in words or len(words) == 1)
    return tuple(dict.fromkeys(end for word in named if (end := _role((word,))) in ("rx", "tx")))
