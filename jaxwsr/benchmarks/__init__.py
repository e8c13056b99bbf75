"""The settings of papers on power control and beams, each with a fixed test set and its optima."""

import dataclasses
import difflib
import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from jaxwsr import heuristics
from jaxwsr._core import checks
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import SumRate
from jaxwsr._scoring.score import Score, score
from jaxwsr.benchmarks import _stored
from jaxwsr.benchmarks._catalogue import SETTINGS, Draw, drawn
from jaxwsr.models._network.network import Network

__all__ = ["Benchmark", "Draw", "load", "names"]

_MOST_GAINS = 2**28


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Benchmark:
    """A setting and its test set, as `load` returns them.

    Attributes:
        name: As in `names`.
        network: The test channels; for beams, a `jaxwsr.models.MisoDownlink`, and for a choice
            of frequency channels, a `jaxwsr.models.Multicarrier`.
        objective: Their weighted sum rate.
        solution: The stored powers, values and bounds. Where the status is not ``"optimal"``, the
            value is only the best known, and the bound still holds.
        rtol: The relative gap to which the optima are proven.
    """

    name: str
    network: Network | Any
    objective: SumRate
    solution: Solution
    rtol: float

    @property
    def description(self) -> str:
        """The setting, its source, and where the two differ."""
        return inspect.getdoc(SETTINGS[self.name].make) or ""

    def score(self, power: ArrayLike | Callable[..., ArrayLike] | str, **options: Any) -> Score:
        """Compare a method, or its powers for the test channels, with the optima.

        Args:
            power: As for `jaxwsr.score`, in the unit of ``network.max_power``. Or a
                function of `jaxwsr.heuristics`, its name, a policy, or any other function of the
                network and the weights, which is run with the benchmark's own.
            options: Those of `jaxwsr.score`. The default ``rtol`` is the benchmark's.
        """
        if isinstance(power, str):
            checks.choice("heuristic", power, tuple(heuristics.__all__))
            power = getattr(heuristics, power)
        if callable(power):
            power = power(self.network, self.objective.weights)
        options = {"rtol": self.rtol} | options
        return score(self.network, power, self.solution, self.objective, **options)

    def draw(self, count: int, *, seed: int = 0) -> Draw:
        """Return other channels in this setting, to train on. No seed gives the test channels.

        The channels of a seed are the same everywhere, and a longer draw begins with a shorter one.
        A draw may have up to 2²⁸ gains.
        """
        count = int(checks.option("count", count, 1, whole=True))
        if count > (most := _MOST_GAINS // self.network.links // self.solution.x.shape[1]):
            raise ValueError(
                f"count is {count:,}, over the limit of {most:,} channels of {self.name} at a "
                "time; draw parts with different seeds"
            )
        return drawn(self.name, count, int(checks.option("seed", seed, whole=True)))

    def __repr__(self) -> str:
        found = self.solution
        return (
            f"Benchmark {self.name}: {len(found):,} channels of {self.network.links} links, mean "
            f"value {found.value.mean():.5g}, "
            + _stored.standing(found.status, found.value, found.bound, self.rtol)
        )


def names() -> list[str]:
    """Return the names that `load` takes. The first number in each is that of the links."""
    return list(SETTINGS)


def load(name: str) -> Benchmark:
    """Return a benchmark with its test set. Nothing is solved or downloaded.

    Example:
        >>> benchmark = load("scheduling-4")
        >>> benchmark.score(benchmark.solution.power).ratio_of_means
        1.0
    """
    if name not in names():
        near = difflib.get_close_matches(str(name).lower(), names(), 3)
        raise ValueError(f"there is no benchmark {name!r:.60}; use one of {near or names()}")
    (network, objective), solution, rtol = _stored.restored(name, _stored.path_of(name))
    return Benchmark(name=name, network=network, objective=objective, solution=solution, rtol=rtol)
