"""How a method is offered to `solve`."""

import dataclasses
from collections.abc import Callable
from types import NoneType
from typing import Any, Protocol, TypeAlias

from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Floats, Method, Problem

# Runs the search loop with the caller's precision, resources and progress bar.
Run: TypeAlias = Callable[[Method, Ledger], None]


class Posed(Problem, Protocol):
    """A problem made from a user's model and objective, whose batch has this ``shape``."""

    shape: tuple[int, ...]

    def describe(self, x: Floats) -> dict[str, Any]:
        """Return what follows from each instance's point, with the instance axis first.

        ``power``, ``rates`` and ``sinr`` become the solution's fields, and the rest its details.
        """


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recipe:
    """One way to solve one kind of problem.

    Attributes:
        name: What users pass as ``method``.
        applies: Tells whether it can solve a model with an objective.
        pose: Checks and scales them.
        prove: Given the problem, its ledger, a `Run` and the settings, fills the ledger.
        settings: The class of its settings, whose instances users may pass in place of the name.
        adapt: Given the posed problem and the settings, returns the problem that they make of it.
        begin: Given the problem and its ledger, does any part of the outset that can take long.
    """

    name: str
    applies: Callable[[Any, Any], bool]
    pose: Callable[[Any, Any], Posed]
    prove: Callable[[Any, Ledger, Run, Any], None]
    settings: type = NoneType
    adapt: Callable[[Any, Any], Posed] = lambda problem, _: problem
    begin: Callable[[Any, Ledger], None] = lambda problem, ledger: None
