"""Imports point one way: down the table in the manual's architecture page."""

import ast
import re
from pathlib import Path

import jaxwsr
from tests.manual import ROOT

PACKAGE = Path(jaxwsr.__file__).parent


def listed_parts():
    """Return the modules and packages in the table's second column, from the top."""
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = [line.split("|") for line in text.split("\n## ")[0].splitlines() if line.startswith("|")]
    return [name for row in rows for name in re.findall(r"`(\w+)(?:\.py|/)`", row[2])]


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_table_lists_every_part_once():
    assert sorted(listed_parts()) == sorted({part_of(path) for path in PACKAGE.rglob("*.py")})


def test_a_part_imports_only_those_after_it():
    order, upward = listed_parts(), []
    for path in PACKAGE.rglob("*.py"):
        for name in imported_names(path):
            package, part, *_ = [*name.split("."), None]
            position = order.index(part if part in order else "__init__")
            if package == "jaxwsr" and position < order.index(part_of(path)):
                upward.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert upward == []
