import pytest

from experiments.papers.mixed_monotonic import PARTS, main

pytestmark = pytest.mark.slow


def test_a_quick_run_proves_every_instance(capsys, monkeypatch):
    monkeypatch.delenv("JAXWSR_REFERENCE", raising=False)
    main(["--quick"])
    rows = [line for line in capsys.readouterr().out.splitlines() if line[:5] in ("| 2 |", "| 3 |")]
    assert len(rows) == 2 * len(PARTS)
    assert all("| 4 of 4 |" in row for row in rows)
