"""One process at a time in a file. The system frees the lock however its holder ends.

The lock is on the file that it guards, so no other is left behind.
"""

import io
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import filelock


def open_locked(path: Path) -> io.FileIO | None:
    """Open or create a file for reading and appending, or return None if another run has it."""
    while True:
        file = io.FileIO(path, "a+")
        try:
            if not filelock.lock_descriptor(file.fileno(), blocking=False):
                file.close()
                return None
        except OSError as error:
            warnings.warn(
                f"{path} cannot be locked ({error.strerror}); start only one run on it",
                stacklevel=2,
            )
        # The last holder may have removed the file between the two steps above.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


def remove(path: Path, file: io.FileIO) -> None:
    """Remove a file while its lock still holds. Windows removes only one that nobody has open."""
    if sys.platform == "win32":
        file.close()
    with suppress(PermissionError):
        path.unlink(missing_ok=True)
