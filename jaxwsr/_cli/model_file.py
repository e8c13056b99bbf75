"""The array that states a model other than a network. It is read whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files import _formats
from jaxwsr.files._layout import Layout
from jaxwsr.files._variable import FileError, Variable
from jaxwsr.models import Aloha, Miso, Simo

MODELS: dict[str, Any] = {"aloha": Aloha, "simo": Simo, "miso": Miso}
_READING = ("key", "select", "batch_axis")


class ModelFile:
    """Link rates or complex channels, with the attributes by which values are fitted to a file.

    Attributes:
        arguments: What the file gives to the model.
    """

    def __init__(self, path: Path, model: str, reading: Mapping[str, Any]) -> None:
        for name in (name for name in reading if name not in _READING):
            raise ValueError(f"`{name}` does not apply to --model {model}")
        axes = ("user",) if model == "aloha" else ("rx", "tx", "antenna")
        variable = _choose(path, reading.get("key"), len(axes))
        array, end = variable.read(), reading.get("batch_axis", "first")
        if end == "last" and array.ndim > len(axes):
            array = np.moveaxis(array, -1, 0)
        batch, core = array.shape[: -len(axes)], array.shape[-len(axes) :]
        if len(core) < len(axes) or len(set(core[:2])) > 1:
            raise FileError(
                path,
                f"holds {variable}, and --model {model} takes [..., {', '.join(axes)}]; if the "
                "instances run along the last axis, give `batch_axis='last'`",
            )

        self.path, self.links = path, core[0]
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


def _choose(path: Path, key: str | None, axes: int) -> Variable:
    found = _formats.variables(path)
    if key is not None:
        return _formats.named(found, key)
    fitting = [variable for variable in found if len(variable.shape) >= axes] or found
    if len(fitting) > 1:
        raise FileError(path, f"holds {_formats.listing(fitting)}; choose one with `key`")
    return fitting[0]
