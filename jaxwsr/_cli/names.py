"""The names that flags choose from, known without importing what they stand for."""

import importlib
from collections.abc import Iterator


class Names:
    """The entries of a module's list. Help shows a copy, and only a choice looks at the list."""

    def __init__(self, module: str, attribute: str, shown: str) -> None:
        self._module, self._attribute, self._shown = module, attribute, shown.split()

    def listed(self) -> list[str]:
        return list(getattr(importlib.import_module(self._module), self._attribute))

    def __iter__(self) -> Iterator[str]:
        return iter(self._shown)

    def __contains__(self, name: object) -> bool:
        return name in self._shown or name in self.listed()


OBJECTIVE_NAMES = Names(
    "jaxwsr._objectives",
    "OBJECTIVES",
    "sum-rate min-rate proportional-fair global-efficiency sum-efficiency min-efficiency",
)
HEURISTIC_NAMES = Names(
    "jaxwsr.heuristics",
    "__all__",
    "best_link condensation flashlinq fplinq full_power greedy high_sinr itlinq max_min_sinr "
    "maximum_ratio pricing regularized_zero_forcing reweighted reweighted_relaxation spc "
    "strongest_links water_filling wmmse zero_forcing",
)
