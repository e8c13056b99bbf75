"""What the numbers of a channel file are, and how they become what a model takes."""

from collections.abc import Callable

import numpy as np

from jaxwsr.files._headings import names_losses, units_in
from jaxwsr.files._layout import Axes
from jaxwsr.files._variable import Array, FileError, Variable

MEANINGS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "power": ("power gains", np.real),
    "amplitude": ("amplitudes, to be squared", lambda x: x.real**2 + x.imag**2),
    "db": ("gains in dB", lambda x: 10 ** (x.real / 10)),
    "gain-db": ("gains in dB", lambda x: 10 ** (x.real / 10)),
    "loss-db": ("losses in dB", lambda x: 10 ** (-x.real / 10)),
    "amplitudes": ("amplitudes", np.asarray),
    "rates": ("rates in bit/s/Hz", np.real),
}
# Radio paths lose between these two numbers of dB.
_LEAST_LOSS, _MOST_LOSS = 30, 300
_AS_LOSSES = "pass `values='loss-db'` if they are in dB, and otherwise invert them"


def meaning(variable: Variable, sample: Array, given: str | None, axes: Axes) -> str:
    """Return one of `MEANINGS`, from the file's words, some of its channels and the option."""

    def refuse(problem: str) -> FileError:
        return FileError(variable.path, f"{variable} {problem}")

    unit, *_ = *units_in(variable.unit or variable.name * (not variable.columns)), variable.unit
    if axes.holds != "gains":
        if given not in (None, axes.holds[:-1]):
            raise refuse(f"must hold {axes.holds} for this model; leave out `values`")
        if unit not in ("", "amplitude" if axes.holds == "amplitudes" else "bit/s/Hz"):
            raise refuse(f"is in {unit}, and this model takes {MEANINGS[axes.holds][0]}")
        return axes.holds
    if np.iscomplexobj(sample):
        return given or "amplitude"

    around = f"{variable.caption}\n{variable.path.stem * (not variable.name)}"
    if given is None and unit not in ("", "dB", "amplitude"):
        raise refuse(f"is in {unit}, which no gain is; if they are gains, say which with `values`")
    if given is None and not unit and (said := {"dB", "amplitude"} & {*units_in(around)}):
        options = "`values='power'`, `values='amplitude'`, `values='db'` or `values='loss-db'`"
        raise refuse(f"has a name or a title that speaks of {said.pop()}; pass {options}")
    if unit.startswith("dB") and given and not given.endswith("db"):
        raise refuse(f"is in {unit}, which `values={given!r}` contradicts")

    values = given or {"dB": "db", "amplitude": "amplitude"}.get(unit, "power")
    finite = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
    low, middle, high = np.quantile(finite, [0.1, 0.5, 1])
    is_named = names_losses(variable.name) and middle > (not values.endswith("db"))
    if values == "loss-db" and middle < 0:
        raise refuse("is negative, as gains in dB are and losses are not; pass `values='db'`")
    if is_named and values == "db" and given is None:
        return "loss-db"
    if is_named and values != "loss-db":
        raise refuse(f"holds losses, not gains; {_AS_LOSSES}")

    # Gains over the noise can be as large as losses, but then a link's own stand out.
    is_own_strongest = axes.is_square and (sample.argmax(-1) == range(sample.shape[-1])).all()
    is_large = low >= _LEAST_LOSS and not is_own_strongest
    is_suspect = is_large or (names_losses(around) and middle > 1)
    if (
        values == "db"
        and is_suspect
        and not (unit and "gain" in variable.name.lower() and not given)
    ):
        raise refuse(
            f"may hold losses (`values='loss-db'`) or gains (`values='gain-db'`) of about {middle:.0f} dB; say which"
        )
    is_own_weakest = axes.is_square and np.mean(sample.argmin(-1) == range(sample.shape[-1])) > 0.75
    if (
        given is None
        and values == "power"
        and is_suspect
        and (high <= _MOST_LOSS or not is_large or (is_own_weakest and low > 1e4))
    ):
        raise refuse(
            f"may hold losses of about {middle:.3g}; {_AS_LOSSES}, or pass `values='power'` if they are gains"
        )
    return values
