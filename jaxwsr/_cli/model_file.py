"""The array that states cells, or a model other than a network. It is read whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._cli import quantities, side_array
from jaxwsr.files import _folder
from jaxwsr.files._layout import Layout
from jaxwsr.files._nested import gathered, held
from jaxwsr.files._stored_channels import HEADED, MEANINGS, Reading, candidates
from jaxwsr.files._variable import Array, FileError, Variable, listing
from jaxwsr.models import Aloha, Miso, Simo

MODELS: dict[str, Any] = {"aloha": Aloha, "simo": Simo, "miso": Miso}
_READING = ("key", "columns", "complex_axis", "select", "batch_axis")
_ANTENNAS = "rx", "tx", "antenna"


class ModelFile:
    """Link rates or complex channels, with the attributes by which values are fitted to a file.

    Attributes:
        arguments: What the file gives to the model.
        manner: What the numbers are taken for, where there is a choice.
        remark: What the reader used and left out.
    """

    manner = ""

    def __init__(self, path: Path, model: str, reading: Mapping[str, Any]) -> None:
        axes = ("user",) if model == "aloha" else _ANTENNAS
        _, array = self._read(path, f"--model {model}", axes, reading)
        self.arguments = (
            {"link_rate": array, "collides": True} if model == "aloha" else {"channels": array}
        )

    def _read(
        self, path: Path, task: str, axes: tuple[str, ...], reading: Mapping[str, Any]
    ) -> tuple[Variable, Array]:
        """Return the selected part of an array that has these axes after those of the batch."""
        for name in (name for name in reading if name not in _READING):
            raise ValueError(f"`{name}` does not apply to {task}")
        variable = _choose(path, Reading(**reading), len(axes))
        array, end = variable.read(), reading.get("batch_axis", "first")
        if end == "last" and array.ndim > len(axes):
            array = np.moveaxis(array, -1, 0)
        batch, core = array.shape[: -len(axes)], array.shape[-len(axes) :]
        if variable.rows_are == "tx" and axes == _ANTENNAS:
            raise FileError(path, f"is labelled [tx, rx], and {task} takes [rx, tx]")
        if len(core) < len(axes) or (axes == _ANTENNAS and core[0] != core[1]):
            raise FileError(
                path,
                f"holds {variable}, and {task} takes [..., {', '.join(axes)}]; if the "
                "instances run along the last axis, give `batch_axis='last'`",
            )

        self.path, self.instances = path, variable.instances
        self.links, self.remark = core[int(axes[0] == "station")], variable.remark
        self.layout = Layout("axes", self.links, batch, end)
        part = reading.get("select", slice(None))
        self.selected = range(batch[0] if batch else 1)[part]
        if not self.selected:
            raise FileError(path, f"`select` takes none of its {self.layout}")
        array = array[part] if batch else array
        self.batch_shape = array.shape[: len(batch)]
        return variable, array


class CellFile(ModelFile):
    """Gains between users and stations. Each user is a link."""

    def __init__(self, path: Path, reading: Mapping[str, Any]) -> None:
        reading = dict(reading)
        values, is_transposed = reading.pop("values", None), reading.pop("transposed", False)
        axes = ("station", "user") if is_transposed else ("user", "station")
        variable, array = self._read(path, "--serving", axes, reading)
        is_complex = np.iscomplexobj(array)
        values = values or ("amplitude" if is_complex else HEADED.get(variable.unit, "power"))
        if is_complex and values != "amplitude":
            raise FileError(path, "holds complex numbers, which are amplitudes; leave out `values`")
        if values == "db":
            array = side_array.each(quantities.from_db, array)
        elif values == "amplitude":
            array = array.real**2.0 + array.imag**2.0
        self.arguments = {"gains": array.mT if is_transposed else array}
        self.stations = self.arguments["gains"].shape[-1]
        self.manner = f"{self.stations} stations, {MEANINGS[values]}, [{', '.join(axes)}]"


def _choose(path: Path, reading: Reading, axes: int) -> Variable:
    """Return a file's array, or the stack of those in a folder."""
    chosen = []
    for file in _folder.members(path)[0]:
        found = candidates(file, reading)
        fitting = [variable for variable in found if len(variable.shape) >= axes] or found
        if len(fitting) > 1:
            raise FileError(file, f"holds {listing(fitting)}; choose one with `key`")
        chosen.append(fitting)
    if not _folder.is_several(path):
        return chosen[0][0]
    stack, *others = gathered("", (len(chosen),), chosen)
    if others:
        raise FileError(path, "its files differ in the name or the shape of their arrays")
    shape = (len(chosen), *(size for size in stack.shape[1:] if size > 1 or axes > 1))
    return held(path, stack.name, stack.read().reshape(shape), remark=stack.remark)
