"""Awkward programs whose best points are known, judged with mpmath."""

from functools import partial

import numpy as np
import pytest

from experiments.soak import checks, programs, scripts
from experiments.soak.draws import Dice


def solved(draw, **options):
    program = draw(Dice(np.random.default_rng(0), 200))
    options = {"method": "auto", "precision": "float64", "rtol": 0, "max_boxes": 5000} | options
    solution = scripts.maximize(program, **options)
    faults = program.faults(options, solution)
    del faults[checks.STALLED]  # Each test says which statuses it expects.
    assert not {kind: program.describe(np.argmax(m)) for kind, m in faults.items() if any(m)}
    return program, solution


def test_the_very_point_that_is_returned_keeps_its_constraints_and_has_its_value():
    program, solution = solved(programs.round_numbers, atol=1e-3)
    (step, rises), (floor, ceiling) = program.a.T, program.allowed.T
    has_room = np.where(rises, floor, step) < ceiling
    assert has_room.sum() > 100
    assert (solution.status[has_room] == "optimal").all()


@pytest.mark.parametrize("draw", [programs.integers, programs.table])
def test_whole_numbers_keep_their_meaning_in_float32(draw):
    _, solution = solved(draw, atol=0.1, precision="float32")
    assert (solution.status == "optimal").all()


def test_a_division_by_a_limit_of_zero_is_bounded():
    _, solution = solved(programs.reciprocal, atol=1e-2)
    assert (solution.status == "optimal").all()


@pytest.mark.parametrize("name", ["exp2", "erfc"])
def test_a_steep_function_is_proven_up_to_a_constraints_edge(name):
    _, solution = solved(partial(programs.function, name=name), atol=1e-280, rtol=1e-6)
    assert (solution.status == "optimal").all()


def test_values_beyond_float32_keep_their_bounds():
    _, solution = solved(partial(programs.function, name="exp"), atol=1e-3, precision="float32")
    assert solution.value.min() < -1e40
