import shutil

import pytest

from experiments.benchmarks.__main__ import PARTS, main

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("part", PARTS)
def test_a_quick_run_prints_a_full_table(part, tmp_path, capsys):
    if part in ("ratios", "scaling") and not shutil.which("cc"):
        pytest.skip("the peer needs a C compiler")
    main([part, "--quick", "--out", str(tmp_path)])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert len(rows) > 2
    assert len({row.count("|") for row in rows}) == 1
