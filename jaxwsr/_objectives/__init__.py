"""What a model's rates are worth. Each objective owns its formulas, for the host and the device."""

from jaxwsr._objectives.base import Objective
from jaxwsr._objectives.efficiency import GlobalEfficiency, MinEfficiency, SumEfficiency
from jaxwsr._objectives.fairness import ProportionalFair
from jaxwsr._objectives.min_rate import MinRate
from jaxwsr._objectives.sum_rate import PricedRate, SumRate

__all__ = [
    "OBJECTIVES",
    "GlobalEfficiency",
    "MinEfficiency",
    "MinRate",
    "Objective",
    "PricedRate",
    "ProportionalFair",
    "SumEfficiency",
    "SumRate",
]

# By their names on the command line.
OBJECTIVES: dict[str, type[Objective]] = {
    "sum-rate": SumRate,
    "min-rate": MinRate,
    "proportional-fair": ProportionalFair,
    "global-efficiency": GlobalEfficiency,
    "sum-efficiency": SumEfficiency,
    "min-efficiency": MinEfficiency,
}
