"""The last check on a certificate: no bound may lie below a value that was attained."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The share of its parts' sizes within which a value is computed in float64, even over a thousand
# terms, and what underflow may add.
_ROUNDING, _UNDERFLOW = 1e-12, 1e-290


class ContradictionError(RuntimeError):
    """A bound is below an attained value by more than rounding, so one of the two is false."""


def rounding_of(size: Any) -> NDArray[np.float64]:
    """Return how far rounding may have moved a value whose parts add up to this size."""
    return np.asarray(_ROUNDING * np.abs(size) + _UNDERFLOW)


def reconciled(bound: Any, value: Any, doubt: Any, index: Any) -> NDArray[np.float64]:
    """Raise bounds to their values where these may be too high by ``doubt``, and no further.

    ``index`` has the instances' flat positions, for the error.
    """
    for row in np.flatnonzero(bound < value - doubt)[:1]:
        error = ContradictionError(
            f"the bound {bound[row]} is below the value {value[row]}, which a feasible point "
            f"attains, in instance {index[row]} of the flattened batch"
        )
        error.add_note("this is a fault in jaxwsr; please report it, with that instance")
        raise error
    return np.asarray(np.maximum(bound, value))
