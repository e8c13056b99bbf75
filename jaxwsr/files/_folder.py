"""The files that a folder or a pattern stands for."""

import fnmatch
import glob
import re
from pathlib import Path

from jaxwsr.files._headings import natural
from jaxwsr.files._variable import FileError, listing

_DATA_SUFFIXES = (
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".xlsx"),
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl"),
)
_NOTES = ("readme", "license", "licence")


def is_several(path: Path) -> bool:
    """Tell whether this is a folder or a pattern. A file may have a bracket in its name."""
    return path.is_dir() or (not path.exists() and glob.escape(str(path)) != str(path))


def exists(path: Path) -> bool:
    """Tell whether this is a file, a folder, or a pattern that some file fits."""
    return path.exists() or (is_several(path) and any(glob.iglob(str(path), recursive=True)))


def includes(path: Path, file: Path) -> bool:
    """Tell whether a file, once it is written, is among those that a path stands for."""
    if path.is_dir():
        return file.resolve().parent == path.resolve()
    if is_several(path):
        is_as_deep = "**" in path.parts or len(file.resolve().parts) == len(path.resolve().parts)
        return is_as_deep and fnmatch.fnmatch(str(file.resolve()), str(path.resolve()))
    return file.exists() and file.samefile(path)


def members(path: Path) -> tuple[list[Path], list[Path]]:
    """Return the files in natural order, and what else a folder holds."""
    if not is_several(path):
        return [path], []
    names = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))
    # Excel keeps a file that begins with ~$ beside each one that is open.
    visible = (entry for entry in names if not entry.name.startswith((".", "~$")))
    entries = sorted(visible, key=lambda entry: (natural(str(entry)), entry))
    files = [entry for entry in entries if not entry.is_dir()]
    if not path.is_dir():
        if not files:
            raise FileError(path, "no file fits this pattern")
        return files, []
    data = [
        file
        for file in files
        if file.suffix.lower() in _DATA_SUFFIXES and file.stem.lower() not in _NOTES
    ]
    if not data:
        raise FileError(path, "is a folder with no file of numbers; name a file, or a pattern")
    # Noise or powers for each channel may well have the channels' shape.
    kinds = {re.sub(r"\d+", "*", file.name): None for file in data}
    if len(kinds) > 1 and (len(kinds) < len(data) or len({file.suffix for file in data}) > 1):
        raise FileError(
            path,
            f"holds several kinds of file, {listing(list(kinds))}; name the channels' with a "
            "pattern, in quotes",
        )
    return data, sorted(set(entries) - set(data))
