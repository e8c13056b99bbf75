"""What a heading, a label, an array's name or a title says about the numbers that it names."""

import functools
import re
from typing import NamedTuple

# The roles of the axes within one channel.
MEMBERS = ("rx", "tx", "user", "link", "station", "antenna")
# Each of these roles needs a name that says nothing else: "rx" numbers receivers, "rx_power" not.
INDEX_WORDS = {
    "rx": "rx receiver recv dst dest destination target to victim",
    "tx": "tx transmitter sender src source from interferer",
    "user": "user ue",
    "link": "link pair stream",
    "station": "station base bs cell ap enb gnb",
    "antenna": "antenna ant",
    "batch": "trial sample instance realization realisation drop snapshot run seed episode slot "
    "frame layout scenario iteration draw batch subcarrier carrier tone",
    "counter": "channel row unnamed",
}
# One word anywhere in a name gives it one of these, and the first that fits wins.
_QUANTITY_WORDS = {
    "gain": "gain g h channel csi coefficient coeff amplitude magnitude loss pathloss pl "
    "attenuation",
    "position": "distance dist position pos lat lon latitude longitude",
    "side": "noise sigma n power p pmax weight w rate r sumrate snr sinr capacity throughput "
    "objective label y time timestamp frequency freq bandwidth serving",
}
_NUMBERING = {"id", "idx", "index", "no", "nr", "num", "number"}
_UNITS = (
    r"(?:db[mw]?|(?:[kmunp]|[^\x00-\x7f]{1,2}|milli|micro|nano)?w(?:atts?)?"
    r"|[kmg]?(?:bits?/s|b/s|bps))(?:(?:/|_per_|_)[km]?hz)?"
)
# A unit stands apart, or ends a word as in gaindB and Pmw.
_UNIT = re.compile(rf"(?i:(?<![^\s_(\[/]){_UNITS}|db[mw]?|mw|[mk]bps)(?![^\W_])")
_NO_UNIT = re.compile(r"(?i)lin.*|ratio|1|-|none|(unit|dimension)less")
_SQUARE = re.compile(r"(\.?\^|\*\*) ?2|²|[ _]?(?<![a-z])(squared?|sqr?)(?![a-z])", re.IGNORECASE)
_AMPLITUDE = re.compile(r"amplitude|magnitude|^\|.*\|$|^abs[(_]|_abs$", re.IGNORECASE)
_LOSS = re.compile(r"loss(?!less)|attenuation|(?<![a-z])pl(?![a-z])|^pl(?=db)", re.IGNORECASE)
_ARROW = re.compile(r"\d[\s_]*(to|->|→)[\s_]*\D{0,3}\d", re.IGNORECASE)
_PART = re.compile(r"(real|(?<![a-z])re(?![a-z]))|imag(?:inary)?|(?<![a-z])im(?![a-z])", re.I)


class Heading(NamedTuple):
    """A column's heading or a row's label, taken apart.

    Attributes:
        family: The name with ``#`` for each number, which ``g11`` and ``g12`` have in common.
        indices: Those numbers, as they are written.
        role: One of `INDEX_WORDS`; ``"gain"``, ``"position"`` or ``"side"``; or else empty.
        members: The `MEMBERS` that it speaks of, in order.
        unit: Such as ``"dB"``, ``"mW"`` or ``"amplitude"``; empty if it gives none.
    """

    family: str
    indices: tuple[str, ...]
    role: str
    members: tuple[str, ...]
    unit: str

    @property
    def is_index(self) -> bool:
        """Whether a column of this name may say where each row belongs."""
        return self.role in INDEX_WORDS and not self.indices


@functools.lru_cache(2**17)
def heading(name: str) -> Heading:
    name = re.sub(r"(?i)^unnamed: \d+$", "", name.strip())
    unit = next((found for found in _UNIT.finditer(name) if _is_unit(found)), None)
    bare = _SQUARE.sub("", name.replace(unit[0], "") if unit else name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower()
    words = [word for word in re.findall(r"[^\W\d_]+", spaced) if word not in _NUMBERING]
    indices = tuple(re.findall(r"\d+", bare))
    # In "signal to noise", the word names no receiver.
    roles = (_role([w]) for w in words if w != "to" or "from" in words or len(words) == 1)
    members = tuple(dict.fromkeys(role for role in roles if role in MEMBERS))
    if _ARROW.search(bare) and len(members) < 2:
        members = ("rx", "tx") if words[:1] == ["rx"] else ("tx", "rx")
    role = _role(words)
    if len(words) == len(members) == 2 and not indices:  # Of corners, only rx\tx has an order.
        role = members[0] if "\\" in name else "link"
    family = re.sub(r"\d+", "#", bare).strip(" _()[]").lower()
    return Heading(family, indices, role, members, _spelt(unit[0]) if unit else _amplitude(name))


def units_in(text: str) -> list[str]:
    """Return the units in a name or a title. In ``H_10dB``, that of a level does not count."""
    found = (unit for unit in _UNIT.finditer(text) if _is_unit(unit))
    units = [_spelt(u[0]) for u in found if not re.search(r"\d[ _]?\Z", text[: u.start()])]
    return units or [*filter(None, [_amplitude(re.sub(r"(?<=[^\d^*])2$", "²", text))])]


def stated_unit(text: str) -> str:
    """Return the unit in a text that is meant to give one. An unknown one stays as it is."""
    return next(iter(units_in(text)), "" if _NO_UNIT.fullmatch(text) else text)


def names_losses(text: str) -> bool:
    return bool(_LOSS.search(text))


def complex_part(name: str) -> tuple[str, bool] | None:
    """Split a name such as ``h12_re`` into the rest and whether it is the real part."""
    found = _PART.search(name)
    if not found:
        return None
    return (name[: found.start()] + name[found.end() :]).strip(" _./()"), bool(found[1])


def natural(name: str) -> list[tuple[str, int]]:
    """Return a key by which ``link 2`` sorts before ``link 10``."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]


def _is_unit(found: re.Match[str]) -> bool:
    """In ``w_1`` and ``link_w_2``, the letter is a weight."""
    return found[0].lower() != "w" or bool(re.fullmatch(r".+[wW][)\]]?", found.string))


def _spelt(unit: str) -> str:
    """Spell a unit as the flags do. Nobody's radio sends megawatts, or millibits."""
    unit = unit.lower()
    spellings = {"watts?": "w", "milli": "m", "micro|[µμ]": "u", "nano": "n", "_per_|_": "/"}
    spellings |= {"w": "W", "^db": "dB", "hz": "Hz", "bits/s|b/s|bps": "bit/s"}
    for pattern, spelling in spellings.items():
        unit = re.sub(pattern, spelling, unit)
    return re.sub("^[mg](?=bit)", lambda prefix: prefix[0].upper(), unit)


def _amplitude(name: str) -> str:
    is_squared = _SQUARE.search(name) or "power" in name.lower()
    return "amplitude" if _AMPLITUDE.search(name) and not is_squared else ""


def _role(words: list[str]) -> str:
    known = [{word, word.removesuffix("s"), word.removesuffix("es")} for word in words]
    for role, names in INDEX_WORDS.items():
        if words and all(word & {*names.split()} for word in known):
            return role
    for role, names in _QUANTITY_WORDS.items():
        if any(word & {*names.split()} for word in known):
            return role
    return "" if words else "counter"
