"""How the published methods are offered to `solve`."""

from collections.abc import Callable

from jaxwsr._network import Network
from jaxwsr._objectives import MinRate, Objective, SumRate
from jaxwsr._published.mapel import MapelMethod, MaxMinMethod
from jaxwsr._published.problems import MaxMinProblem, RateProblem, SinrProblem
from jaxwsr._published.rate_function import checked_rate
from jaxwsr._published.relaxations import bound_by_relaxation
from jaxwsr._published.settings import Sinr, Spectral
from jaxwsr._published.sinr import SinrMethod
from jaxwsr._published.spectral import SpectralMethod
from jaxwsr._recipe import Recipe, Run
from jaxwsr._search.ledger import Ledger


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
