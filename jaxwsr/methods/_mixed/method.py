"""A mixed monotonic program, as the search sees it."""

from typing import Any

import numpy as np

from jaxwsr._search.protocol import Floats, Indices
from jaxwsr.methods._mixed.kernel import Examine
from jaxwsr.methods._mixed.local import Improve
from jaxwsr.methods._mixed.settings import Bisection
from jaxwsr.models._monotonic import Program, Source


class MixedMethod:
    """Branch on the variables, and bound at the corners. Without settings, it looks ahead."""

    def __init__(self, source: Source, program: Program, settings: Bisection | None) -> None:
        self._variables = source.variables
        self.width = 2 * source.variables
        self.fits, self.load = source.fits, source.load
        self.oldest_first = settings is not None and settings.oldest_first
        self.runs_user_code = source.runs_user_code
        self.improve: Any = Improve(program)
        self.examine: Any = (
            Examine(program, look_ahead=True)
            if settings is None
            else Examine(program, reduce=settings.reduce)
        )

    def starts(self) -> Floats:
        """Start from the first box's lowest corner, its centre and its highest corner."""
        return np.outer([0, 0.5, 1], np.ones(self._variables))

    def roots(self, data: Any, x: Floats) -> tuple[Indices, Floats]:
        return np.arange(len(x)), np.hstack([np.zeros_like(data.top), data.top])
