"""How the published methods are offered to `solve`."""

from collections.abc import Callable

from jaxwsr._objectives import MinRate, Objective, SumRate
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Recipe, Run
from jaxwsr.methods._polyblock.mapel import MapelMethod, MaxMinMethod
from jaxwsr.methods._sinr.kernel import SinrMethod
from jaxwsr.methods._sinr.method import Sinr, Spectral
from jaxwsr.methods._sinr.rate_function import checked_rate
from jaxwsr.methods._sinr.system import MaxMinProblem, RateProblem, SinrProblem
from jaxwsr.methods._spectral.kernel import SpectralMethod
from jaxwsr.methods._spectral.relaxations import bound_by_relaxation
from jaxwsr.models._network import Network


def _applies_to(kind: type[Objective]) -> Callable[[object, object], bool]:
    """Their feasibility check is a linear solve, which needs one receiver a link, finite gains."""
    return lambda model, objective: (
        isinstance(model, Network) and isinstance(objective, kind) and model._is_plain()
    )


def _with_rate(problem: SinrProblem, settings: Sinr) -> SinrProblem:
    if settings.rate is None:
        return problem
    return RateProblem(problem.network, problem.objective, checked_rate(settings.rate))


def _prove_sinr(problem: SinrProblem, ledger: Ledger, run: Run, settings: Sinr) -> None:
    run(SinrMethod(problem, settings), ledger)


def _prove_spectral(problem: SinrProblem, ledger: Ledger, run: Run, settings: Spectral) -> None:
    if settings.relaxation is None:
        run(SpectralMethod(problem), ledger)
    else:
        bound_by_relaxation(problem, ledger, run, settings.relaxation)


RECIPES = (
    Recipe(
        name="spectral",
        applies=_applies_to(SumRate),
        pose=SinrProblem,
        prove=_prove_spectral,
        settings=Spectral,
    ),
    Recipe(
        name="sinr",
        applies=_applies_to(SumRate),
        pose=SinrProblem,
        adapt=_with_rate,
        prove=_prove_sinr,
        settings=Sinr,
    ),
    Recipe(
        name="polyblock",
        applies=_applies_to(SumRate),
        pose=SinrProblem,
        prove=lambda problem, ledger, run, _: run(MapelMethod(problem), ledger),
    ),
    Recipe(
        name="polyblock",
        applies=_applies_to(MinRate),
        pose=MaxMinProblem,
        prove=lambda problem, ledger, run, _: run(MaxMinMethod(problem), ledger),
    ),
)
