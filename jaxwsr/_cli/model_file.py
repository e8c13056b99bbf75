"""The array that states a model other than a network. It is read whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files import _folder
from jaxwsr.files._layout import Layout
from jaxwsr.files._nested import gathered, held
from jaxwsr.files._stored_channels import Reading, candidates
from jaxwsr.files._variable import FileError, Variable, listing
from jaxwsr.models import Aloha, Miso, Simo

MODELS: dict[str, Any] = {"aloha": Aloha, "simo": Simo, "miso": Miso}
_READING = ("key", "columns", "complex_axis", "select", "batch_axis")


class ModelFile:
    """Link rates or complex channels, with the attributes by which values are fitted to a file.

    Attributes:
        arguments: What the file gives to the model.
        remark: What the reader used and left out.
    """

    def __init__(self, path: Path, model: str, reading: Mapping[str, Any]) -> None:
        for name in (name for name in reading if name not in _READING):
            raise ValueError(f"`{name}` does not apply to --model {model}")
        axes = ("user",) if model == "aloha" else ("rx", "tx", "antenna")
        variable = _choose(path, Reading(**reading), len(axes))
        array, end = variable.read(), reading.get("batch_axis", "first")
        if end == "last" and array.ndim > len(axes):
            array = np.moveaxis(array, -1, 0)
        batch, core = array.shape[: -len(axes)], array.shape[-len(axes) :]
        if variable.rows_are == "tx" and model != "aloha":
            raise FileError(path, f"is labelled [tx, rx], and --model {model} takes [rx, tx]")
        if len(core) < len(axes) or len(set(core[:2])) > 1:
            raise FileError(
                path,
                f"holds {variable}, and --model {model} takes [..., {', '.join(axes)}]; if the "
                "instances run along the last axis, give `batch_axis='last'`",
            )

        self.path, self.links, self.instances = path, core[0], variable.instances
        self.remark = variable.remark
        self.layout = Layout("axes", self.links, batch, end)
        part = reading.get("select", slice(None))
        self.selected = range(batch[0] if batch else 1)[part]
        if not self.selected:
            raise FileError(path, f"`select` takes none of its {self.layout}")
        array = array[part] if batch else array
        self.batch_shape = array.shape[: len(batch)]
        self.arguments = (
            {"link_rate": array, "collides": True} if model == "aloha" else {"channels": array}
        )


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
