"""What `solve` asks of a method."""

import abc
from types import UnionType
from typing import Any, ClassVar, Generic, TypeVar, cast

from jaxwsr._objectives import Objective
from jaxwsr._search.driver import Run as Run
from jaxwsr._search.protocol import Kernels
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.results import Results
from jaxwsr.models._base import Model
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from jaxwsr.models._system import RateSystem

Posed = TypeVar("Posed", bound=Problem)
# Sets of a model's restrictions.
FLOOR_AND_CAP = frozenset({"power_floor", "sinr_cap"})
ANY_TOPOLOGY = frozenset({"infinite gains", "listens_to"})
ALL_BUT_LEVELS = FLOOR_AND_CAP | ANY_TOPOLOGY | {"min_sum_rate"}


class Method(abc.ABC, Generic[Posed]):
    """One way to prove optima. Its class says where it applies, and its fields are its settings."""

    # What users pass as ``method``. Those that leave it at "auto" have a name of their own too.
    _name: ClassVar[str] = "auto"
    _own_name: ClassVar[str] = ""
    # What a model's system, and the objective, must be a subclass of.
    _system: ClassVar[type] = RateSystem
    _objective: ClassVar[type | UnionType] = Objective
    # A subclass of that system to build in its place, such as one with another first point.
    _own_system: ClassVar[type | None] = None
    # Whether it also takes programs of `maximize`.
    _takes_programs: ClassVar[bool] = False
    # Those of a model's restrictions that it can honour.
    _honours: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def _algorithm(cls) -> str:
        """Return the name that a solution carries."""
        return cls._own_name or cls._name

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        if isinstance(model, Program):
            return cls._takes_programs
        return (
            issubclass(system_of(model), cls._system)
            and isinstance(objective, cls._objective)
            and (model._has_power or not objective._needs_power)
            and model._restrictions() <= cls._honours
        )

    def _pose(self, model: Model | Program, objective: Objective) -> Posed:
        """Check and scale the problem."""
        if isinstance(model, Program):
            return cast(Posed, ProgramProblem(model))
        return cast(Posed, ModelProblem(model, objective, self._own_system or system_of(model)))

    def _pose_on(self, model: Model | Program, objective: Objective, run: Run) -> Posed:
        """Like `_pose`, for a method that can leave that work to the devices."""
        return self._pose(model, objective)

    @abc.abstractmethod
    def _prove(self, problem: Posed, results: Results, run: Run) -> None:
        """Enter points and bounds in the results, until their goal is met or stops the work."""


class BranchAndBound(Method[Posed]):
    """A method that leaves the proof to the search loop."""

    @abc.abstractmethod
    def _kernels(self, problem: Posed) -> Kernels[Any]:
        """Return what bounds the problem's boxes."""

    def _prove(self, problem: Posed, results: Results, run: Run) -> None:
        run(self._kernels(problem), results)
