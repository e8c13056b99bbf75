"""What the top level's functions return, apart from `jaxwsr.Solution` itself."""

from jaxwsr._core.solution import History
from jaxwsr._scoring.score import Score
from jaxwsr._verification import Verification
from jaxwsr.models._network.feasibility import MinPower
from jaxwsr.scheduling._time_share import Schedule

__all__ = ["History", "MinPower", "Schedule", "Score", "Verification"]
