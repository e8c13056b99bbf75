"""The array that states cells, multicast or a model other than a network. It is read whole."""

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
from jaxwsr.models import Aloha, HanKobayashi, JointDecoding, Miso, RateRegion, Relay, Simo

# The models whose files are those of a network.
LIKE_NETWORKS: dict[str, Any] = {"joint-decoding": JointDecoding, "han-kobayashi": HanKobayashi}
MODELS = LIKE_NETWORKS | {"aloha": Aloha, "simo": Simo, "miso": Miso}
MODELS |= {"relay": Relay, "rate-region": RateRegion}
_READING = ("key", "columns", "complex_axis", "select", "batch_axis")
_ANTENNAS = "rx", "tx", "antenna"
_AXES = {"aloha": ("user",), "relay": ("direction", "user"), "rate-region": ("term", "power")}
# Of the axes of an array, the one that a limit for each link or power runs over.
_LINK_AXES = "user", "link", "tx", "power"


class ModelFile:
    """The main array of a model, with the attributes by which values are fitted to a file.

    Attributes:
        arguments: What the file gives to the model.
        sizes: The length of each of the array's own axes, by name.
        manner: What the numbers are taken for, where there is a choice.
        remark: What the reader used and left out.
    """

    manner = ""

    def __init__(self, path: Path, model: str, reading: Mapping[str, Any]) -> None:
        _, array = self._read(path, f"--model {model}", _AXES.get(model, _ANTENNAS), reading)
        self.arguments: dict[str, Any]
        if model == "aloha":
            self.arguments = {"link_rate": array, "collides": True}
        elif model == "relay":
            self.arguments = {"uplink": array[..., 0, :], "downlink": array[..., 1, :]}
        else:
            self.arguments = {"signal" if model == "rate-region" else "channels": array}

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
        self.sizes = sizes = dict(zip(axes, core, strict=False))
        is_square = sizes.get("rx") == sizes.get("tx")
        if len(core) < len(axes) or not is_square or sizes.get("direction", 2) != 2:
            raise FileError(
                path,
                f"holds {variable}, and {task} takes [..., {', '.join(axes)}]; if the "
                "instances run along the last axis, give `batch_axis='last'`",
            )

        self.path, self.instances = path, variable.instances
        self.links = next(sizes[name] for name in axes if name in _LINK_AXES)
        self.remark = variable.remark
        self.layout = Layout("axes", self.links, batch, end)
        part = reading.get("select", slice(None))
        self.selected = range(batch[0] if batch else 1)[part]
        if not self.selected:
            raise FileError(path, f"`select` takes none of its {self.layout}")
        array = array[part] if batch else array
        self.batch_shape = array.shape[: len(batch)]
        return variable, array


class GainsFile(ModelFile):
    """Gains that need not be square: of users and stations, or of receivers and links."""

    def __init__(
        self, path: Path, task: str, order: tuple[str, str], reading: Mapping[str, Any]
    ) -> None:
        reading = dict(reading)
        values, is_transposed = reading.pop("values", None), reading.pop("transposed", False)
        axes = order[::-1] if is_transposed else order
        variable, array = self._read(path, task, axes, reading)
        is_complex = np.iscomplexobj(array)
        values = values or ("amplitude" if is_complex else HEADED.get(variable.unit, "power"))
        if is_complex and values != "amplitude":
            raise FileError(path, "holds complex numbers, which are amplitudes; leave out `values`")
        if values == "db":
            array = side_array.each(quantities.from_db, array)
        elif values == "amplitude":
            array = array.real**2.0 + array.imag**2.0
        self.arguments = {"gains": array.mT if is_transposed else array}
        self.manner = f"{MEANINGS[values]}, [{', '.join(axes)}]"
        if "station" in self.sizes:
            self.manner = f"{self.sizes['station']} stations, {self.manner}"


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
