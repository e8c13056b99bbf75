"""Each part of the performance page runs, and its figures agree with each other."""

import re
import shutil

import pytest

from experiments.benchmarks import spectrum
from experiments.benchmarks.__main__ import PARTS, main
from experiments.benchmarks.workloads import WORKLOADS
from tests.experiments.printed import number, records_of

pytestmark = pytest.mark.slow
needs_peer = pytest.mark.skipif(not shutil.which("cc"), reason="the peer needs a C compiler")


@pytest.fixture
def run(tmp_path, capsys):
    def run(part):
        main([part, "--quick", "--out", str(tmp_path)])
        tables = re.findall(r"(?:^\|.*\n)+", capsys.readouterr().out, re.M)
        rows = [row for table in tables for row in records_of(table)]
        assert rows
        return rows

    return run


def test_every_part_has_a_test():
    assert {f"test_{part}" for part in PARTS} <= set(globals())


@needs_peer
def test_ratios(run):
    rows = run("ratios")
    assert [row["workload"] for row in rows] == list(WORKLOADS)
    for row in rows:
        assert row["proven"] == "5 of 5"
        ratio = number(row["MMP, ms"]) / number(row["jaxwsr, ms"])
        assert number(row["times faster"]) == pytest.approx(ratio, rel=0.02)


@needs_peer
def test_scaling(run, tmp_path):
    (row,) = run("scaling")
    assert min(number(row["jaxwsr"]), number(row["SCIP"])) > 0
    assert (tmp_path / "time_against_links.png").read_bytes().startswith(b"\x89PNG")


def test_first_call(run):
    (row,) = run("first_call")
    assert row["proven"] == row["channels"] == "5"
    # JAX alone takes over 100 MiB, so this shows a wrong unit.
    assert 100 < number(row["peak memory, MiB"]) < 10_000


def test_constraints(run):
    for _, *ratios in map(dict.values, run("constraints")):
        assert len(ratios) == 3
        assert min(map(number, ratios)) > 0


def check_proven_to_a_thousandth(row):
    assert row["proven"] == "4 of 4"
    assert number(row["boxes each"]) >= 1
    assert 0 <= number(row["largest gap"]) <= 0.1


def test_levels(run):
    (row,) = run("levels")
    check_proven_to_a_thousandth(row)
    assert number(row["boxes each"]) < 2 * number(row["levels"]) ** number(row["links"])


def test_diffuse(run):
    (row,) = run("diffuse")
    check_proven_to_a_thousandth(row)
    assert number(row["median gap"]) <= number(row["largest gap"])


def test_sparse(run):
    for row in run("sparse"):
        assert number(row["sum rate"]) > 0
        assert any(cell.startswith("1% in") for cell in row.values())


def test_beams(run):
    timed, scored = run("beams")
    assert timed["proven"] == timed["channels"]
    assert 100 >= number(scored["`wmmse`"]) > number(scored["`maximum_ratio`"])


def test_subcarriers(run):
    timed, scored = run("subcarriers")
    assert timed["proven"] == "100%"
    assert 0 < number(timed["seconds"]) <= number(timed["slowest"])
    assert all(50 < number(scored[name]) <= 100 for name in ("`wmmse`", "`greedy`"))


def test_the_picture_of_a_spectrum(tmp_path):
    spectrum.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "spectrum.png").read_bytes().startswith(b"\x89PNG")


def test_ablation(run):
    whole, reduced = run("ablation")
    assert (whole.pop("without"), reduced.pop("without")) == ("nothing", "the price bound")
    assert all(number(whole[channels]) < number(reduced[channels]) for channels in whole)
