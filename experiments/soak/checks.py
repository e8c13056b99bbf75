"""Hold one answer to the certificate's promises, in extended precision."""

import numpy as np

from experiments.soak.case import columns
from experiments.soak.problems import Formula

EXTENDED = np.longdouble
# A rival counts with what it is worth in spite of this much rounding.
_DOUBT = 64 * np.finfo(EXTENDED).eps
# Against float64's rounding, a gap or a margin of this share is wide.
_WIDE = 1e-6
# An answer whose point and bound are true, but which blames rounding for a wide gap.
STALLED = "stalled"


def sure_values(problem, x):
    """Return at most each point's exact value, and ``-inf`` unless it is surely feasible."""
    x = x.astype(EXTENDED)
    doubt = _DOUBT * max(1, problem.accuracy / 1e-12)
    value, missed = problem.judge(x, -doubt)
    inside = ((problem.lower <= x) & (x <= problem.upper)).all(0)
    return np.where(inside & (missed == 0) & ~np.isnan(value), value, -np.inf)


def faults(case, problem, options, answer, rival, essential_rival=-np.inf):
    """Return a mask of instances for each kind of fault, given the best rival value of each.

    Method "sit" has a second bound for all points, and may bound only the essential ones.
    """
    value, bound, status = answer.value, answer.bound, answer.status
    x = columns(problem.point(answer), EXTENDED)
    found, accuracy = value > -np.inf, EXTENDED(problem.accuracy)
    (most, missed), (least, _) = problem.judge(x, accuracy), problem.judge(x, -accuracy)
    feasible = ((problem.lower <= x) & (x <= problem.upper)).all(0) & (missed == 0)
    valued = _between(least[:, 0], value, most[:, 0])
    if not isinstance(problem, Formula):
        rates = columns(answer.rates, EXTENDED)
        within = _between(problem.rates(x, -accuracy), rates, problem.rates(x, accuracy))
        valued &= within.all((0, 2))
        feasible[:, 0] &= (answer.rates >= case.arguments.get("min_rate", 0)).all(1)
    if case.sharing is not None:
        feasible[:, 0] &= np.abs(answer.shares.sum(1) - 1) <= accuracy
    roomy = (case.margin >= _WIDE) & (sure_values(problem, columns(case.planted, float)) > -np.inf)[
        :, 0
    ]
    promised = case.model in ("Network", "Aloha") and case.sharing is None
    # With these, finding a point is itself a search.
    promised &= not {"power_levels", "min_sum_rate"} & case.arguments.keys()
    beaten = getattr(answer, "details", {}).get("original_bound", np.inf) < rival
    rival = np.where(np.char.startswith(status, "essential"), essential_rival, rival)
    infeasible = np.char.endswith(status, "infeasible")
    return {
        "false bound": beaten | (~infeasible & ~((bound >= rival) & (bound >= value))),
        "false infeasible": infeasible & (rival > -np.inf),
        "infeasible point": found & ~feasible[:, 0],
        "wrong value": np.where(found, ~valued, np.isnan(value) | ~np.isnan(x[0, :, 0])),
        "no point": ~found & roomy & promised,
        "wrong status": ~status_is_true(options, answer, case.sharing is not None),
        STALLED: roomy & _stalled(problem, options, answer),
        "wrong history": ~_history_is_true(answer),
    }


def _between(least, number, most):
    """Allow for numbers that underflow in float64."""
    return (least - 1e-280 <= number) & (number <= most + 1e-280)


def status_is_true(options, answer, is_schedule=False):
    value, bound, status = answer.value, answer.bound, answer.status
    tolerance = np.maximum(
        options["atol"], options["rtol"] * np.abs(np.nan_to_num(value, neginf=0))
    )
    proven = bound - value <= tolerance
    unproven = ~proven & (bound > -np.inf)
    meanings = {
        "optimal": proven,
        "infeasible": (bound == -np.inf) & (value == -np.inf),
        "box_limit": unproven & (answer.boxes >= options["max_boxes"]),
        "time_limit": unproven & ("time_limit" in options),
        "memory_limit": unproven & ("resources" in options),
        "precision_limit": unproven,
        "relaxation_limit": unproven & bool(getattr(options["method"], "relaxation", None)),
    }
    if hasattr(options["method"], "epsilon"):
        meanings |= {f"essential_{name}": meanings[name] for name in ("optimal", "infeasible")}
    true = np.any([(status == name) & holds for name, holds in meanings.items()], axis=0)
    # A schedule's limit is for each inner solve.
    return true & ((answer.boxes <= options["max_boxes"]) | is_schedule)


def _stalled(problem, options, answer):
    """Mark where rounding in float64 is blamed for a gap that is far wider."""
    wide = answer.gap > _WIDE * (np.abs(answer.bound) + problem.scale)
    return (answer.status == "precision_limit") & wide & (options["precision"] != "float32")


def _history_is_true(answer):
    history = getattr(answer, "history", None)
    if history is None:
        return np.ones(len(answer.value), bool)
    # No step may claim more than the solution, which is checked.
    return (history.bound.min(1) == answer.bound) & (history.value.max(1) == answer.value)
