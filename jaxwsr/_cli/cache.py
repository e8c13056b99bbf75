"""The command's own cache of compiled kernels.

It is set up through the environment, which JAX reads on import and local workers inherit.
"""

import hashlib
import os
import platform
import re
import stat
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import platformdirs

from jaxwsr._cli import quantities

_SIZE, _DEFAULT_SIZE = "JAXWSR_CACHE_SIZE", "256MB"
_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_FAILURE = re.compile(r"Error (reading|writing) persistent compilation cache entry")


def configure(is_wanted: bool) -> None:
    """Point JAX to the cache, unless it is turned off or the user has one of their own."""
    text = os.environ.get(_SIZE) or _DEFAULT_SIZE
    size = quantities.quantity(_SIZE, text, quantities.BYTES)
    if not 0 <= size < 2**62:
        raise ValueError(f"{_SIZE} is {text!r}; give a size such as 1GB, or 0 for no cache")
    if not (is_wanted and size):
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    elif _FOLDER not in os.environ:
        with suppress(OSError):  # Where nothing can be written, each run compiles.
            folder = _folder()
            for made in folder.parent, folder:
                made.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(folder):
                warnings.warn(
                    f"the cache {folder} is not used, since others can write to it or to a folder "
                    "above it; run chmod go-w there, or pass --no-cache",
                    stacklevel=1,
                )
                return
            os.environ[_FOLDER] = str(folder)
            os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(round(size))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
            # XLA's further caches for GPUs keep to no limit.
            os.environ.setdefault("JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES", "none")


def recovers_from(warning: str) -> bool:
    """Empty the cache if this warning is about it. JAX never replaces an entry that is damaged."""
    if not _FAILURE.match(warning) or os.environ.get(_FOLDER) != str(_folder()):
        return False
    with suppress(OSError):
        for entry in _folder().glob("*-*"):
            entry.unlink(missing_ok=True)
    return True


def _is_private(folder: Path) -> bool:
    """JAX runs the code that it finds there, so no one else may write to it, or replace it."""
    if sys.platform == "win32":  # The folder is in the user's profile, and has no such modes.
        return True
    user, real = os.getuid(), folder.resolve()
    for place in {*folder.parents, real, *real.parents}:
        found = place.stat()
        is_open = found.st_mode & (stat.S_IWOTH | stat.S_IWGRP)
        # In a sticky folder, such as /tmp, others can add entries but cannot replace ours.
        is_sticky = found.st_mode & stat.S_ISVTX and place != real
        if found.st_uid not in (0, user) or (is_open and not is_sticky):
            return False
    return True


def _folder() -> Path:
    """Machines that share a home folder must not run code that was compiled for each other."""
    processor = platform.machine()
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as lines:
            processor += next((x for x in lines if x.startswith(("flags", "Features"))), "")
    except OSError:
        processor += platform.processor()
    name = f"kernels-{hashlib.sha256(processor.encode()).hexdigest()[:12]}"
    return platformdirs.user_cache_path("jaxwsr", appauthor=False) / name
