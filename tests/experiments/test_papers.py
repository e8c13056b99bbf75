import pytest

from experiments.papers import mapel, sit
from experiments.papers.weeraddana import bounds
from tests.experiments.printed import number, rows_of

pytestmark = pytest.mark.slow


def quick(module, folder, capsys):
    """Return the figures that a quick run draws, and its tables' cells."""
    module.main(["--quick", "--out", str(folder)])
    return {path.stem for path in folder.glob("*.png")}, rows_of(capsys.readouterr().out)


def test_weeraddanas_improved_bound_takes_fewer_iterations(tmp_path, capsys):
    figures, rows = quick(bounds, tmp_path, capsys)
    assert figures == {"weeraddana_6", "weeraddana_7"}
    basic, improved = (number(row[2]) for row in rows[-2:])
    assert improved < basic


def test_mapel_matches_the_papers_value(tmp_path, capsys):
    figures, rows = quick(mapel, tmp_path, capsys)
    assert figures == {"mapel_3", "mapel_5"}
    assert [4.655 <= float(row[2]) <= 4.657 for row in rows if row[0] == "0.1"] == [True]


def test_algorithm_5_finds_the_same_efficiency_with_either_dual(tmp_path, capsys):
    figures, rows = quick(sit, tmp_path, capsys)
    assert figures == {"sit"}
    separable, convex = (row for row in rows if row[1] == "20")
    assert convex[2] == "2 of 2"
    assert float(separable[-1]) == pytest.approx(float(convex[-1]), abs=0.011)
