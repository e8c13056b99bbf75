"""The front door for a user's own program."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.contradiction import ContradictionError
from jaxwsr._core.solution import Solution
from jaxwsr._solve import solve
from jaxwsr.models._program.evaluator import Program


def maximize(
    objective: Callable[..., Any],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    denominator: Callable[..., Any] | None = None,
    constraints: Sequence[Callable[..., Any]] = (),
    parameters: Any = None,
    method: Any = "auto",
    precision: str | None = None,
    **options: Any,
) -> Solution:
    """Find and prove the global maximum of a mixed monotonic program.

    It maximises ``objective(x, x)`` over ``lower <= x <= upper``, subject to ``g(x, x) <= 0`` for
    each constraint g. Each function takes two vectors, is written in ``jax.numpy``, rises in the
    first and falls in the second. The bound is true if that is so. Random probes look for a
    counterexample first; one, or a NaN from any function, raises a ``ValueError``.

    Args:
        objective: Returns one number; or, with a denominator, the numerator of each ratio.
        lower: Finite limits, ``[..., variable]``. Leading axes are batch axes.
        upper: Likewise.
        denominator: Divides the objective. It too rises in x and falls in y, and
            ``denominator(x, x)`` must be positive between the limits. If either returns several
            numbers, the least of the ratios is maximised.
        constraints: Each returns a number, or an array of them.
        parameters: An array, or a tuple or dict of arrays, whose first axes run over the instances.
            Each function then gets one instance's as a third argument.
        method: ``"auto"``; ``"mmp"`` or a `jaxwsr.methods.Mmp`; ``"polyblock"``, if each
            function is one of x plus one of y; ``"sit"`` or a `jaxwsr.methods.Sit`, which passes
            over the thinnest parts of the feasible set; or, with a denominator, ``"dinkelbach"``
            or a `jaxwsr.methods.Dinkelbach`.
        precision: The device's arithmetic. The default is ``"float64"``.
        **options: The others of `solve`, such as ``atol``, ``rtol`` and ``time_limit``.

    Example:
        >>> solution = maximize(lambda x, y: x[0] / (1 + y[0] ** 2), [0.0], [3.0], atol=1e-6)
        >>> print(solution.status, solution.x.round(2), solution.value.round(5))
        optimal [1.] 0.5
    """
    if checks.is_traced(lower, upper, parameters):
        raise TypeError(
            "maximize runs a loop on the host, so it cannot be called under jit, vmap or grad; "
            "call it outside, and pass the batch as parameters"
        )
    program = Program(objective, constraints, lower, upper, parameters, denominator)
    precision = "float64" if precision is None else precision
    try:
        solution = solve(program, method=method, precision=precision, **options)
    except ContradictionError as error:
        raise ValueError(
            f"the program is not mixed monotonic: {error}; each function must rise in x and fall "
            "in y"
        ) from None
    # The search's points are shares of the way from lower to upper.
    details = dict(solution.details)
    return dataclasses.replace(solution, x=details.pop("x"), details=details)
