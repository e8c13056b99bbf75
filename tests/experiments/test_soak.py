"""The soak is clean on the solver, and is not on a solver or an answer with a flaw."""

import dataclasses
import os
import subprocess
import sys
import time
from contextlib import closing

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from experiments.soak import (
    calls,
    checks,
    draws,
    families,
    programs,
    rival,
    tampering,
    trial,
    watch,
)
from experiments.soak.__main__ import main
from experiments.soak.case import Case, columns
from experiments.soak.problems import problem_of
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._solve import choice
from tests.experiments.printed import number, records_of

pytestmark = pytest.mark.slow

CHECKER = "checks", "rival", "scip", "draws", "programs"


@pytest.fixture(autouse=True)
def users_compiler(monkeypatch):
    """The soak's processes must round as a user's do."""
    monkeypatch.delenv("XLA_FLAGS")


def table(output):
    counts = output.partition("\n\n")[0]
    return {next(iter(row.values())).strip("`"): row for row in records_of(counts)}


def test_a_quick_run_is_clean(capsys):
    assert main(["--quick"]) == 0
    rows = table(capsys.readouterr().out)
    assert list(rows) == [*families.QUICK, "all"]
    assert number(rows["all"]["instances"]) > 500
    assert rows["all"]["faults"] == "0"


def test_a_weakened_bound_is_caught_and_can_be_replayed(capsys):
    assert main(["sum-rate", "--quick", "--every", "2", "--weaken", "bound"]) == 1
    line = next(x for x in capsys.readouterr().out.splitlines() if x.startswith("false bound: "))
    assert main(line.split()[2:]) == 1
    assert "false bound: " in capsys.readouterr().out


def test_the_checker_imports_nothing_of_the_solver():
    modules = ", ".join(f"experiments.soak.{name}" for name in CHECKER)
    code = f"import sys, {modules}; assert not {{'jax', 'jaxwsr'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_method_and_model_is_drawn():
    methods, models = set(), set()
    everything = (variant for family in families.FAMILIES.values() for variant in family)
    for variant in (each for each in everything if isinstance(each, families.Variant)):
        with np.errstate(all="ignore"):
            case = variant.draw(draws.Dice(np.random.default_rng(0), 2))
        if case.objective is not None:
            methods.add(type(choice.choose(*calls.posed(case), variant.method)))
            models.add(case.model)
    assert methods == set(choice.METHODS)
    assert models == {"Network", *jaxwsr.models.__all__}


@pytest.fixture(scope="module")
def balanced():
    """Two like links, whose least rate is 1 bit at full power."""
    ones = np.ones((1, 2))
    arguments = {"gains": np.array([[[2.0, 1], [1, 2]]]), "self_interference": 0 * ones}
    arguments |= {"noise": ones, "max_power": ones, "sinr_gap": ones, "min_rate": ones / 2}
    case = Case("Network", arguments, "MinRate", {"weights": ones}, ones / 2, np.full(1, 0.1))
    options = {"method": "auto", "precision": None, "atol": 1e-9, "rtol": 0, "max_boxes": 99}
    return case, options, calls.answer(case, options)


NOTHING = {"x": np.nan, "value": -np.inf}


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (None, {}),
        ("false bound", {"bound": 1 - 1e-15}),
        ("false bound", {"bound": np.nan}),
        ("false infeasible", NOTHING | {"bound": -np.inf, "status": "infeasible"}),
        ("infeasible point", {"x": np.nextafter(1, 2)}),
        ("infeasible point", {"x": 0.2}),
        ("wrong value", {"value": 1 - 1e-13}),
        ("wrong value", {"rates": 1 + 1e-13}),
        ("no point", NOTHING),
        ("wrong status", {"bound": 1.1}),
        ("wrong status", {"bound": 1.1, "status": "box_limit"}),
        ("wrong status", {"bound": 1.1, "status": "time_limit"}),
        ("stalled", {"bound": 1.1, "status": "precision_limit"}),
    ],
)
def test_a_forged_answer_is_caught(balanced, kind, changes):
    case, options, answer = balanced
    fields = {name: np.full(getattr(answer, name).shape, x) for name, x in changes.items()}
    forged = dataclasses.replace(answer, **fields)
    with np.errstate(all="ignore"):
        exact = problem_of(case, checks.EXTENDED)
        points = rival.explore(problem_of(case, float), np.random.default_rng(0))
        found = checks.faults(
            case, exact, options, forged, checks.sure_values(exact, points).max(1)
        )
    kinds = [name for name, mask in found.items() if mask.any()]
    assert kind in kinds if kind else not kinds


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (None, {}),
        ("false bound", {"bound": np.nextafter(1, 0), "value": 0.99, "x": 0.81}),
        ("infeasible point", {"x": -5e-324}),
        ("wrong value", {"x": 1.001}),
        ("wrong status", {"bound": 1.1}),
        ("gave up", {"bound": np.inf, "status": "precision_limit"}),
    ],
)
def test_a_forged_answer_to_a_known_program_is_caught(kind, changes):
    fields = {"x": 1.0, "value": 1.0, "bound": 1.0, "status": "optimal", "boxes": 1} | changes
    arrays = {name: np.full((1, 1) if name == "x" else 1, x) for name, x in fields.items()}
    options = {"method": "auto", "precision": None, "atol": 0.02, "rtol": 0, "max_boxes": 99}
    found = programs.root(np.array([2.0])).faults(options, jaxwsr.Solution(**arrays))
    kinds = [name for name, mask in found.items() if any(mask)]
    assert kind in kinds if kind else not kinds


def test_the_checkers_mmse_formula_agrees_with_a_linear_solve():
    rng = np.random.default_rng(0)
    h = rng.normal(size=(3, 3, 2)) + 1j * rng.normal(size=(3, 3, 2))
    noise, power, ones = rng.random(3), rng.random(3), np.ones((1, 3))
    arguments = {"channels": h[None], "noise": noise[None], "max_power": ones, "sinr_gap": ones}
    model = problem_of(Case("Simo", arguments, "SumRate", {"weights": ones}), float).model
    for k, sinr in enumerate(model.sinr(columns(power[None], float)).ravel()):
        heard = noise[k] * np.eye(2) + (h[k].T * power * (np.arange(3) != k)) @ h[k].conj()
        assert sinr == pytest.approx(power[k] * h[k, k].conj() @ np.linalg.solve(heard, h[k, k]))


def misbehave(batches, weakness):
    for batch in batches:
        if batch.number == 0:
            time.sleep(600)
        if batch.number == 1:
            os._exit(1)
        yield trial.Tally(faults=[trial.Fault("reached", batch, 0, "")])


def test_a_hang_and_a_dead_process_are_faults_and_the_run_goes_on():
    with closing(watch.Watched(2, misbehave)) as worker:
        tally = worker.run([trial.Batch("sum-rate", n, 0, True) for n in range(3)], None)
    assert [fault.kind for fault in tally.faults] == ["hang", "crash", "reached"]


def test_the_imitation_moves_float32_results_only_and_only_while_it_lasts():
    x, log = np.linspace(2, 9, 64, dtype=np.float32), jax.jit(jnp.log)
    usual = np.asarray(log(x))
    with tampering.imitated_tpu():
        moved = np.asarray(log(x))
        with enable_float64(True):
            assert np.asarray(log(x.astype(float))) == pytest.approx(np.log(x.astype(float)), 1e-14)
    assert set(moved.view(np.int32) - usual.view(np.int32)) == {-4000, 4000}
    assert (log(x) == usual).all()


def test_the_imitation_reaches_the_kernels(capsys):
    """A solver that trusts the device's logarithm must fail."""
    assert main(["tpu", "--quick", "--every", "2", "--weaken", "logarithm"]) == 1
    assert "false bound: " in capsys.readouterr().out
