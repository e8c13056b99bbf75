"""What the numbers of a channel file are, and how they become what a model takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxwsr.files._headings import heading, names_losses, units_in
from jaxwsr.files._layout import Axes
from jaxwsr.files._variable import Array, FileError, Variable


class Meaning(NamedTuple):
    words: str
    convert: Callable[[Array], Array]


MEANINGS = {
    "power": Meaning("power gains", np.real),
    "amplitude": Meaning("amplitudes, to be squared", lambda x: x.real**2 + x.imag**2),
    "db": Meaning("gains in dB", lambda x: 10 ** (x.real / 10)),
    "gain-db": Meaning("gains in dB", lambda x: 10 ** (x.real / 10)),
    "loss-db": Meaning("losses in dB", lambda x: 10 ** (-x.real / 10)),
    "amplitudes": Meaning("amplitudes", np.asarray),
    "rates": Meaning("rates in bit/s/Hz", np.real),
}
# Radio paths lose between these two numbers of dB.
_LEAST_LOSS, _MOST_LOSS = 30, 300
_AS_LOSSES = "pass `values='loss-db'` if they are in dB, and otherwise invert them"


def meaning(variable: Variable, sample: Array, given: str | None, axes: Axes) -> str:
    """Return one of `MEANINGS`, from the file's words, some of its channels and the option."""
    unit = variable.unit or next(iter(units_in("" if variable.columns else variable.name)), "")
    if axes.holds != "gains":
        if given not in (None, axes.holds.removesuffix("s")):
            raise _refusal(variable, f"must hold {axes.holds} for this model; leave out `values`")
        if unit not in ("", "amplitude" if axes.holds == "amplitudes" else "bit/s/Hz"):
            raise _refusal(variable, f"is in {unit}; this model takes {MEANINGS[axes.holds].words}")
        return axes.holds
    if np.iscomplexobj(sample):
        return given or "amplitude"

    around = f"{variable.caption}\n{'' if variable.name else variable.path.stem}"
    if given is None and unit not in ("", "dB", "amplitude"):
        raise _refusal(variable, f"is in {unit}, which no gain is; if they are, pass `values`")
    if given is None and heading(variable.name).role == "position":
        raise _refusal(variable, "is named like distances; if they are gains, pass `values`")
    if given is None and not unit and (said := {"dB", "amplitude"} & {*units_in(around)}):
        options = "`values='power'`, `values='amplitude'`, `values='db'` or `values='loss-db'`"
        problem = f"has a name or a title that speaks of {min(said)}"
        raise _refusal(variable, f"{problem}; pass {options}")
    if unit.startswith("dB") and given and not given.endswith("db"):
        raise _refusal(variable, f"is in {unit}, which `values={given!r}` contradicts")
    values = given or {"dB": "db", "amplitude": "amplitude"}.get(unit, "power")

    finite = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
    middle = np.median(finite)
    if values == "loss-db":
        if middle < 0:
            raise _refusal(variable, "is negative, as gains in dB are; pass `values='db'`")
        return values
    # Path losses are often kept as the gains that they cause: below 1, or negative in dB.
    if names_losses(variable.name) and middle > (0 if values.endswith("db") else 1):
        if values == "db" and given is None:
            return "loss-db"
        if given != "gain-db":
            raise _refusal(variable, f"holds losses, not gains; {_AS_LOSSES}")

    is_titled = names_losses(around) and middle > 1
    is_called_gain = bool(unit) and "gain" in variable.name.lower() and given is None
    if values == "db" and not is_called_gain and (is_titled or _is_large(sample, finite, axes)):
        options = "losses (`values='loss-db'`) or gains (`values='gain-db'`)"
        raise _refusal(variable, f"may hold {options} of about {middle:.0f} dB; say which")
    if given is None and values == "power" and (is_titled or _is_like_losses(sample, finite, axes)):
        remedy = f"{_AS_LOSSES}, or pass `values='power'` if they are gains"
        raise _refusal(variable, f"may hold losses of about {middle:.3g}; {remedy}")
    return values


def _is_large(sample: Array, finite: Array, axes: Axes) -> bool:
    """Gains over the noise can be as large as losses, but then each link's own stands out."""
    is_own_strongest = axes.is_square and (sample.argmax(-1) == range(sample.shape[-1])).all()
    return bool(np.quantile(finite, 0.1) >= _LEAST_LOSS and not is_own_strongest)


def _is_like_losses(sample: Array, finite: Array, axes: Axes) -> bool:
    """Tell whether numbers with no unit have the size of losses, in dB or as factors."""
    are_factors = np.quantile(finite, 0.1) > 1e4
    if axes.is_square:  # Then each link's own is mostly the least.
        are_factors &= np.mean(sample.argmin(-1) == range(sample.shape[-1])) > 0.75
    return _is_large(sample, finite, axes) and bool(finite.max() <= _MOST_LOSS or are_factors)


def _refusal(variable: Variable, problem: str) -> FileError:
    return FileError(variable.path, f"{variable} {problem}")
