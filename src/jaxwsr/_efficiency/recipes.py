"""The methods for energy efficiency, as `solve` is offered them."""

from jaxwsr._efficiency import dinkelbach
from jaxwsr._efficiency.filling import FilledProgram
from jaxwsr._efficiency.method import EfficiencyMethod
from jaxwsr._efficiency.sums import SlopedProgram
from jaxwsr._mixed.method import MixedMethod
from jaxwsr._models.antennas import AntennaModel
from jaxwsr._models.network import mixed_rates
from jaxwsr._network import Network
from jaxwsr._objectives import GlobalEfficiency, MinEfficiency, SumEfficiency
from jaxwsr._recipe import Run
from jaxwsr._search.ledger import Ledger
from jaxwsr._utility.problem import Utility
from jaxwsr._utility.recipes import recipe


def _by_prices(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    run(EfficiencyMethod(problem), ledger)


def _by_slopes(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    run(MixedMethod(problem, SlopedProgram(mixed_rates, SumEfficiency), None), ledger)


def _by_filling(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    program = FilledProgram(problem.system.kernel, type(problem.objective))
    run(MixedMethod(problem, program, None), ledger)


GLOBAL = recipe("auto", Network, GlobalEfficiency, _by_prices)
SUM = recipe("auto", Network, SumEfficiency, _by_slopes)
ANTENNAS = recipe(
    "auto", AntennaModel, GlobalEfficiency | SumEfficiency | MinEfficiency, _by_filling
)
DINKELBACH = recipe(
    "dinkelbach", object, GlobalEfficiency, dinkelbach.prove, settings=dinkelbach.Dinkelbach
)
