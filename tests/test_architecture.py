"""The package is built as the manual's architecture page says, and grows as it shows."""

import ast
import re
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import jaxwsr
from jaxwsr._cli import main
from tests.manual import ROOT, examples

PACKAGE = Path(jaxwsr.__file__).parent
PAGE = ROOT / "docs" / "architecture.md"


def listed_parts():
    """Return the modules and packages in the diagram, from the top."""
    return re.findall(r"(\w+)(?:\.py|/)", dict(examples(PAGE))["text"])


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_names(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_diagram_lists_every_part_once():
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


def test_only_the_search_writes_the_arrays_of_results():
    written = [
        f"{path.name}: {ast.unparse(node)}"
        for path in PACKAGE.rglob("*.py")
        for node in nodes(path)
        if part_of(path) not in ("_search", "_tracking")
        and isinstance(getattr(node, "ctx", None), ast.Store)
        and re.match(r"[\w.]*\.(x|value|bound|boxes|cause)\[", ast.unparse(node))
    ]
    assert written == []


def test_no_two_classes_share_a_name():
    paths = (path for path in PACKAGE.rglob("*.py") if part_of(path) != "_verify")
    names = Counter(n.name for path in paths for n in nodes(path) if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.fixture
def added(own_lists):
    names = {}
    for language, code in examples(PAGE):
        if language == "python":
            exec(code, names)
    return SimpleNamespace(**names)


def test_the_added_model_takes_any_objective(added):
    gains = np.array([[3.0, 40.0], [0.5, 900.0]])
    solution = jaxwsr.solve(added.Parallel(gains), jaxwsr.SumEfficiency(4, 1))
    power = np.linspace(0, 1, 100_001)[:, None, None]
    best = (np.log2(1 + gains * power) / (4 * power + 1)).max(0).sum(1)
    assert (solution.status == "optimal").all()
    assert (solution.bound >= best).all()
    np.testing.assert_allclose(solution.value, best, atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "alone", "mmp"])
def test_the_added_objective_and_method_find_the_best_link(method, added):
    network = jaxwsr.Network([[[3, 2], [1, 15]], [[63, 1], [5, 7]]], 1, 1)
    solution = jaxwsr.solve(network, added.BestRate([1, 1.5]), method=method)
    assert (solution.status == "optimal").all()
    assert (solution.bound >= 6).all()
    np.testing.assert_allclose(solution.value, 6, atol=1e-3)
    assert method == "mmp" or solution.boxes.tolist() == [2, 1]
    with pytest.raises(ValueError, match="does not apply"):
        jaxwsr.solve(added.Parallel([1, 2]), added.BestRate(), method="alone")


def test_the_added_objective_reaches_the_command_line(added, tmp_path):
    np.save(tmp_path / "gains.npy", [[3, 2], [1, 15]])
    flags = ["--snr", "0", "--objective", "best-rate", "--out", str(tmp_path / "out.npz")]
    assert main(["solve", str(tmp_path / "gains.npy"), *flags]) == 0
    assert jaxwsr.files.load_solution(tmp_path / "out.npz").value == pytest.approx(4)
