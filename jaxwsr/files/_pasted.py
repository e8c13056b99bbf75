"""Matrices as they are typed in MATLAB or Python, or as those print them."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from jaxwsr.files import _text
from jaxwsr.files._json import arrays_in
from jaxwsr.files._table import is_count, is_small_matrix
from jaxwsr.files._variable import FileError, Variable, listing

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
# In MATLAB, [1 -2i] has two entries. NumPy pads a complex number before the sign.
_NUMBER = rf"(?<![\w.])[-+]?{_REAL}(?:(?: *[-+] +|[-+]){_REAL}i| *[-+] *{_REAL}j|[ij])?(?![\w.])"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|\.\.\. *\n|\.\.\.|\w+|[^ \t,()]", re.IGNORECASE)
_COMMENT = re.compile(r"[#%].*")
_SUBSCRIPT = re.compile(r"(?<=\w)(\[[\d, ]*\])+")
_PROMPT = re.compile(r"^ *(>>>?|(In |Out)\[\d+\]:)", re.MULTILINE)
_CALL = re.compile(
    r"\b(\w+\.)*(as)?(array|matrix|tensor|float\d+|int\d+|complex\d+)\(|\b(dtype|device|requires_grad)=[^,)]+",
    re.IGNORECASE,
)
_NAME = re.compile(r" *([A-Za-z][\w.]*) *(\(:, *:(, *\d+)+\))? *=")
_ASSIGNED_MATRIX = re.compile(r"= *\[[-+.\de, ]*[;\n]")
_OPENING = re.compile(r"(^|[=(]) *\[", re.MULTILINE)
_SCALE = re.compile(rf" *({_REAL}) +\* *", re.IGNORECASE)
_WRAP = re.compile(r" *Columns? (\d+)( (through|to|and) \d+)?:? *")


def is_pasted(start: str) -> bool:
    """Tell whether most numbers of a text stand in brackets, or it is what MATLAB displays."""
    text = _SUBSCRIPT.sub("", _cleaned(start))
    lines = [line.rstrip() for line in text.split("\n")]
    if any(pattern.fullmatch(line) for line in lines for pattern in (_SCALE, _WRAP)):
        return True
    if _ASSIGNED_MATRIX.search(text):
        return True
    # A table too may have a title such as "G =". The last line may have been cut.
    names = [at for at, line in enumerate(lines) if _NAME.fullmatch(line)]
    if names and "#" not in start and all(map(_is_displayed, lines[names[0] : -1])):
        return len(names) > 1 or not _is_numbered(lines[names[0] + 1 :])
    if "]" not in text and not _OPENING.search(text):
        return False  # A title may have a lone bracket, as in "gains in [0, 1)".
    depth = balance = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] == "[") - (token[0] == "]")
        balance += bool(token["number"]) * (1 if depth > 0 else -1)
    return balance > 0


def pasted_variables(path: Path) -> list[Variable]:
    """Return an array for each name. Several under one name, or under none, are a batch."""
    parser = _Parser(path, _cleaned(_text.content(path)))
    values: dict[str, list[Any]] = defaultdict(list)
    for name, value in parser.values():
        values[name].append(value)
    remark = f"without line{'s' * (len(parser.skipped) > 1)} {listing(parser.skipped)}"
    found = []
    for name, items in values.items():
        for variable in arrays_in(path, name, items if len(items) > 1 else items[0]):
            is_batch = len(items) > 1 and len(variable.shape) == 3
            known: dict[str, Any] = {
                "axes": ("batch", "", "") if is_batch else (),
                "flattening": None if parser.is_matlab else "rows",
                "remark": remark if parser.skipped else "",
            }
            found.append(dataclasses.replace(variable, **known))
    return found


def _is_displayed(line: str) -> bool:
    is_row = all(token["number"] for token in _TOKEN.finditer(line)) and not {*line} & {*",\t"}
    return is_row or line.strip().isidentifier() or bool(_NAME.fullmatch(line))


def _is_numbered(lines: list[str]) -> bool:
    """Tell whether the first row or column counts, as in a table and in no display."""
    cells = ([_text.number(cell) for cell in line.split()] for line in lines)
    rows = [[n for n in row if n is not None] for row in cells if row and None not in row]
    if len(rows) < 2 or len(rows[0]) < 2 or is_small_matrix(len(rows), len(rows[0])):
        return False
    return any(len(run) > 2 and is_count(run) for run in (rows[0], [row[0] for row in rows]))


def _cleaned(text: str) -> str:
    return _PROMPT.sub("", _COMMENT.sub("", text)).replace("\u2212", "-").replace("\u00a0", " ")


class _Parser:
    """Reads line by line. Whatever may change the numbers, and is not understood, is refused.

    Attributes:
        skipped: The lines of prose.
        is_matlab: Whether there is a sign that only MATLAB has.
    """

    def __init__(self, path: Path, text: str) -> None:
        self._path, self._lines = path, self._counted(_CALL.sub(" ", text))
        self._line = 0
        self.skipped: list[int] = []
        self.is_matlab = False

    def values(self) -> Iterator[tuple[str, Any]]:
        """Yield each value as nested lists, with its name."""
        name, display = "", _Display()
        for line in self._lines:
            if assigned := _NAME.match(line):
                yield from self._displayed(name, display)
                name, line, display = assigned[1], line[assigned.end() :], _Display()
            tokens = list(_TOKEN.finditer(line.rstrip("; \t")))
            if scale := _SCALE.fullmatch(line):
                display.scale, self.is_matlab = float(scale[1]), True
            elif wrap := _WRAP.fullmatch(line):
                display.wrap(int(wrap[1]))
            elif tokens and tokens[0][0] == "[":
                yield name, self._bracketed(self._tokens(line))
            elif tokens and all(token["number"] for token in tokens):
                display.add([_text.number(token[0]) for token in tokens])
            elif tokens and not assigned and _is_prose(line, tokens):
                self.skipped.append(self._line)
            elif tokens:
                self._unexpected(next(token[0] for token in tokens if not token["number"]))
        yield from self._displayed(name, display)

    def _counted(self, text: str) -> Iterator[str]:
        for line in text.splitlines():
            self._line += 1
            yield from re.split(r";(?= *[A-Za-z]\w* *=)", line)

    def _displayed(self, name: str, display: "_Display") -> Iterator[tuple[str, Any]]:
        if not display.is_whole:
            self._fail("ends a matrix of which some columns are missing; paste all of it")
        if rows := display.rows():
            yield name, rows

    def _tokens(self, line: str) -> Iterator[re.Match[str]]:
        """Yield the tokens of this line and, for as long as they are asked for, of the next."""
        yield from _TOKEN.finditer(line + "\n")
        for line in self._lines:
            yield from _TOKEN.finditer(line + "\n")
        self._fail("ends the file, and a bracket is still open")

    def _bracketed(self, tokens: Iterator[re.Match[str]]) -> Any:
        next(tokens)
        value = self._list(tokens, is_outermost=True)
        for token in tokens:
            if token[0] == "\n":
                break
            if token[0] != ";":
                self._unexpected(token[0])
        return value

    def _list(self, tokens: Iterator[re.Match[str]], is_outermost: bool = False) -> Any:
        """Read up to the closing bracket. A line break ends a row only in MATLAB's one pair."""
        rows: list[list[Any]] = [[]]
        for token in tokens:
            text = token[0]
            if token["number"] or text == "null":
                rows[-1].append(_text.number(text))
            elif text == "[":
                rows[-1].append(self._list(tokens))
            elif text == "]":
                break
            elif text == ";":
                rows.append([])
                self.is_matlab = True
            elif text == "\n":
                rows += [[]] * is_outermost
            elif not (text.startswith("...") and text.endswith("\n") and is_outermost):
                self._unexpected(text)
        rows = [row for row in rows if row]
        is_nested = any(isinstance(item, list) for row in rows for item in row)
        if is_nested or len(rows) == 1 or not is_outermost or _is_wrapped(rows, self.is_matlab):
            return [item for row in rows for item in row]
        return rows

    def _unexpected(self, text: str) -> NoReturn:
        if text.startswith("..."):
            self._fail("has '...' for numbers that were not printed; save the array to a file")
        self._fail(f"has {text!r:.40}, which is not understood; paste the numbers alone")

    def _fail(self, problem: str) -> NoReturn:
        raise FileError(self._path, f"line {self._line} {problem}")


class _Display:
    """Rows without brackets. MATLAB shows a common factor once, and a wide matrix in parts."""

    def __init__(self) -> None:
        self.scale = 1.0
        self._parts: list[tuple[int, list[list[Any]]]] = [(1, [])]

    def wrap(self, first_column: int) -> None:
        self._parts.append((first_column, []))

    def add(self, row: list[Any]) -> None:
        self._parts[-1][1].append([self.scale * value for value in row])

    @property
    def is_whole(self) -> bool:
        parts, column = [part for part in self._parts if part[1]], 1
        for first, rows in parts:
            if first != column or len(rows) != len(parts[0][1]):
                return False
            column += len(rows[0])
        return True

    def rows(self) -> list[list[Any]]:
        parts = [rows for _, rows in self._parts if rows]
        return [[value for row in rows for value in row] for rows in zip(*parts, strict=True)]


def _is_prose(line: str, tokens: list[re.Match[str]]) -> bool:
    numbers = sum(bool(token["number"]) for token in tokens)
    is_code = re.search(r"\*|\[\s*([-+.\d\[]|$)|[-+/)\]] *=", line)
    return not is_code and not tokens[0]["number"] and 2 * numbers <= len(tokens)


def _is_wrapped(rows: list[list[Any]], is_matlab: bool) -> bool:
    """Tell whether lines are a vector that NumPy broke, whose last is shorter than the others."""
    *full, last = map(len, rows or [[]])
    return not is_matlab and len(set(full)) == 1 and last < full[0] and len(rows) != full[0]
