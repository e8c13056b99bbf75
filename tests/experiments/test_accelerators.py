from types import SimpleNamespace

import pytest

from experiments.accelerators import cards, hlo, problems
from experiments.accelerators.__main__ import main
from jaxwsr._solve.choice import METHODS, choose
from tests.experiments.printed import rows_of

# A loop of unknown length around a loop of three turns, each of which reads a tenth of a table.
PROGRAM = """
%part (table: f32[1000], at: s32[]) -> f32[100] {
  %table = f32[1000]{0} parameter(0)
  %at = s32[] parameter(1)
  ROOT %slice = f32[100]{0} dynamic-slice(%table, %at)
}
%inner (state: (f32[1000], s32[])) -> f32[100] {
  ROOT %read = f32[100]{0} fusion(%table, %at), kind=kLoop, calls=%part
}
%test (state: s32[]) -> pred[] {
  ROOT %less = pred[] compare(%a, %b)
}
%step (state: s32[]) -> s32[] {
  ROOT %few = s32[] while(%state), condition=%test, body=%inner, x={"known_trip_count":{"n":"3"}}
}
ENTRY %main (x: f32[50]) -> s32[] {
  %moved = f32[50]{0} copy(%x)
  ROOT %many = s32[] while(%moved), condition=%test, body=%step
}
"""


def test_launches_and_bytes_are_counted_through_loops():
    assert hlo.count(PROGRAM) == hlo.Work(3 + 1, 3 * (400 + 4 + 400) + 2)


def test_the_problems_reach_every_default_method_with_kernels_and_no_other():
    options = SimpleNamespace(links=4, seed=0)
    chosen = {type(choose(*problems.drawn(n, 2, options), "auto")) for n in problems.PROBLEMS}
    assert chosen == {
        kind for kind in METHODS if kind._name == "auto" and hasattr(kind, "_kernels")
    }


@pytest.mark.slow
@pytest.mark.parametrize("part", ["host", "cards"])
def test_a_quick_run_prints_figures(part, capsys, monkeypatch):
    if part == "cards" and not cards.is_installed():
        pytest.skip("needs the extra 'cards'")
    monkeypatch.setenv("JAX_SKIP_CUDA_CONSTRAINTS_CHECK", "1")
    main([part, "--quick", *["--links", "3", "--problems", "sum-rate"] * (part == "cards")])
    rows = rows_of(capsys.readouterr().out)
    assert rows[2][0] == {"host": "3", "cards": "`sum-rate`"}[part]
    assert len(set(map(len, rows))) == 1
