"""The methods for a user's program, as `solve` is offered them."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Recipe, Run
from jaxwsr.methods._mixed.method import MixedMethod
from jaxwsr.methods._mixed.settings import Mmp
from jaxwsr.methods._polyblock import program as polyblock
from jaxwsr.methods._sit import program as sit
from jaxwsr.methods._sit.kernel import SitMethod
from jaxwsr.methods._sit.method import Sit
from jaxwsr.methods._sit.proof import Essential
from jaxwsr.models._program.problem import OwnProblem, Program
from jaxwsr.models._program.survey import survey


def _applies(model: Any, objective: Any) -> bool:
    return isinstance(model, Program)


def _by_bisection(problem: OwnProblem, ledger: Ledger, run: Run, settings: Mmp | None) -> None:
    run(MixedMethod(problem, problem.program, settings), ledger)


def _by_polyblock(problem: OwnProblem, ledger: Ledger, run: Run, _: None) -> None:
    x, y = problem.reads.T
    for output in np.flatnonzero(y & (x | (np.arange(len(x)) == 0)))[:1]:
        raise ValueError(
            f"{''.join(problem.names[output])} depends on {'both x and y' if output else 'y'}, "
            "so method 'polyblock' does not apply; use one of ['auto', 'mmp', 'sit']"
        )
    method = MixedMethod(problem, problem.program, None)
    method.examine = polyblock.Examine(problem.program)
    run(method, ledger)


def _without_isolated_points(problem: OwnProblem, _: Sit) -> Essential:
    problem.program = dataclasses.replace(problem.program, strict=True)
    return Essential(problem)


def _by_transcending(essential: Essential, ledger: Ledger, run: Run, settings: Sit) -> None:
    problem: OwnProblem = essential.original
    base = MixedMethod(problem, problem.program, None)
    essential.prove(SitMethod(base, sit.Judge(problem.program), settings.epsilon), ledger, run)


_recipe = partial(Recipe, applies=_applies, pose=OwnProblem, begin=survey)
RECIPES = (
    _recipe(name="auto", prove=_by_bisection),
    _recipe(name="mmp", prove=_by_bisection, settings=Mmp),
    _recipe(name="polyblock", prove=_by_polyblock),
    _recipe(
        name="sit",
        adapt=_without_isolated_points,
        begin=lambda essential, ledger: survey(essential.original, ledger),
        prove=_by_transcending,
        settings=Sit,
    ),
)
