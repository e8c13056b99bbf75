"""Matrices as they are typed in MATLAB or Python, or as those print them.

They are respelt as JSON, whose parser then refuses whatever else may change the numbers.
"""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files._json import contents
from jaxwsr.files._nested import Contents, within
from jaxwsr.files._table import Table
from jaxwsr.files._text import number
from jaxwsr.files._variable import FileError, Variable

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
# In MATLAB, [1 -2i] has two entries. NumPy pads a complex number before the sign.
_NUMBER = re.compile(
    rf"(?<![\w.])[-+]?{_REAL}(?:(?: *[-+] +|[-+]){_REAL}i| *[-+] *{_REAL}j|[ij])?(?![\w.])", re.I
)
_NOISE = re.compile(
    r"[#%].*|^ *(>>> *\w+ *$|>> *\w+ *$|>>>?|(In |Out)\[\d+\]:)|^[A-Za-z][A-Za-z ,.]*:? *$|^```.*"
    r"|\b(\w+\.)*(as)?(array|matrix|tensor|float\d+|int\d+|complex\d+)(?=\()"
    r"|\b(dtype|device|requires_grad)=[^,)]+",
    re.MULTILINE,
)
_NAME = re.compile(r"(?:^|(?<=;)) *([A-Za-z][\w.]*) *(?:\(:, *:(?:, *\d+)+\))? *=", re.MULTILINE)
_SCALE = re.compile(rf"\s*({_REAL}) +\* *\n", re.IGNORECASE)
_WRAP = re.compile(r"^ *Columns? (\d+)(?: (?:through|to|and) \d+)?:? *$", re.MULTILINE)
_START = re.compile(r"(^|[=(*]) *\[[\s\[(]*(np\.|[-+.\d]|nan|inf|$)", re.MULTILINE)


def is_pasted(start: str) -> bool:
    """Tell whether numbers stand in brackets, or as MATLAB displays them."""
    text = _NOISE.sub("", start)
    is_displayed = re.match(r"\s*[A-Za-z][\w.]*(\([:,\d ]+\))? =\n( *\n)* +[-\d]", text)
    return bool(is_displayed or _START.search(text) or _SCALE.search(text) or _WRAP.search(text))


def pasted_contents(path: Path, text: str) -> Contents:
    """Return an array for each name. Several under one name, or under none, are a batch."""
    caption = "\n".join(noise[0] for noise in _NOISE.finditer(text))
    text = _NOISE.sub("", text).replace("\u2212", "-").replace("\u00a0", " ")
    parts = ["", *_NAME.split(text)]
    values: dict[str, list[Any]] = defaultdict(list)
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        try:
            values[name] += _bracketed(value) if "[" in value else _displayed(value)
        except ValueError as error:
            raise FileError(path, f"{name or 'its matrix'} {error}") from None
    is_matlab = re.search(r";[^\]]*\]", text) or ("[" not in text)
    known: dict[str, Any] = {"flattening": None if is_matlab else "rows", "caption": caption}
    found: list[Variable | Table] = []
    for name, items in values.items():
        if len(items) == 1:
            found += within(name, contents(path, items[0], is_item=True), **known)
        elif items:
            axes = ("batch",) if np.ndim(items[0]) > 1 else ()
            found += within(name, contents(path, items, is_item=True), axes=axes, **known)
    return found


def _bracketed(text: str) -> list[Any]:
    """Return the values in brackets. Within MATLAB's one pair, a line break ends a row."""
    if re.search(r"\.\.\.(?! *\n)|^ *\.\.\.", text, re.MULTILINE):
        raise ValueError("has '...' for numbers that were not printed; save the array to a file")
    text = re.sub(r"\.\.\. *\n", " ", text).strip().removesuffix(";")
    if text.count("[") == 1 and (";" in text or not _is_wrapped(text)):
        rows = re.sub(r"(?<=[^\s\[])\s*[;\n][\s;]*(?=[^\s\];])", "][", text)
        text = f"[{rows}]".replace(";", " ") if rows != text else text.replace(";", " ")
    return _parsed(text)


def _is_wrapped(text: str) -> bool:
    """Tell whether lines are a vector that NumPy broke, whose last is shorter than the others."""
    *full, last = [*filter(None, (len(_NUMBER.findall(x)) for x in text.split("\n")))] or [0]
    return len(set(full)) == 1 and last < full[0] != len(full) + 1


def _displayed(text: str) -> list[Any]:
    """Return rows without brackets. MATLAB shows a factor once, and a wide matrix in parts."""
    scale = _SCALE.match(text)
    parts, rows = ["1", *_WRAP.split(text[scale.end() if scale else 0 :])], list[list[Any]]()
    for first, part in zip(parts[::2], parts[1::2], strict=True):
        lines = _parsed("".join(f"[{x}]" for x in re.split("[;\n]", part) if x.strip()))
        width = len(rows[0]) if rows else 0
        if lines and (int(first) != width + 1 or len(lines) != len(rows or lines)):
            raise ValueError("lacks some of its columns; paste all of it")
        rows = [a + b for a, b in zip(rows, lines, strict=True)] if rows else lines
    factor = float(scale[1]) if scale else 1
    matrix = [[factor * (complex(x) if "j" in x else float(x)) for x in row] for row in rows]
    return [matrix] if matrix else []


def _parsed(text: str) -> list[Any]:
    """Return the lists in a text, with each number as Python spells it."""
    if stray := re.search(r"[^\s\[\](),]+", _NUMBER.sub(" ", text).replace("null", " ")):
        raise ValueError(f"has {stray[0]!r:.40}, which is not understood; paste the numbers alone")
    if text.count("[") != text.count("]"):
        raise ValueError("has a bracket that is not closed")
    tokens = re.findall(rf"[\[\]]|null|{_NUMBER.pattern}", text, re.IGNORECASE)
    spelt = " ".join(x if x in ("[", "]", "null") else f'"{number(x)}"' for x in tokens)
    return list(json.loads("[" + re.sub(r'(?<=[\]"l]) (?=[\["n])', ",", spelt) + "]"))
