"""What the top level's functions return, apart from `jaxwsr.Solution` itself."""

from jaxwsr._feasibility import MinPower
from jaxwsr._score import Score
from jaxwsr._search.history import History
from jaxwsr._time_share.schedule import Schedule

__all__ = ["History", "MinPower", "Schedule", "Score"]
