"""The ``jaxwsr`` command. Each subcommand has its flags in `parsers`, and a module with ``run``.

JAX takes a second or two to import, so nothing here or in `parsers` may import it.
"""

import argparse
import gc
import importlib
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from types import ModuleType

from jaxwsr._cli import cache, spelling
from jaxwsr._cli.parsers import parser

__all__ = ["main", "parser"]

_BAD_INPUT, _INTERRUPTED = 2, 130
_MOMENT_SECONDS = 1.0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit code. Bad input gets one line and no traceback."""
    owns_process = argv is None and not {"jax", "IPython"} & sys.modules.keys()
    code = _run(parser().parse_args(argv))
    if owns_process and _is_compiling():
        # Python would wait for that thread, past any time limit. All files are closed by now.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    return code


def _is_compiling() -> bool:
    """Tell whether a search has left a thread that does not end within a moment."""
    for thread in threading.enumerate():
        if thread.name.startswith("jaxwsr"):
            thread.join(_MOMENT_SECONDS)
            if thread.is_alive():
                return True
    return False


def _run(arguments: argparse.Namespace) -> int:
    from jaxwsr._core.contradiction import ContradictionError

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # A program that calls this with JAX loaded has its own settings.
            if "jax" not in sys.modules:
                cache.configure(not getattr(arguments, "no_cache", False))
                # Otherwise it would take most of a GPU's memory, also from its own workers.
                os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
            return int(_command(arguments.command).run(arguments))
    except (ContradictionError, MemoryError, OSError, TypeError, ValueError) as error:
        print(f"jaxwsr: {_one_line(error)}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print(f"jaxwsr: interrupted{_notes(interrupt)}", file=sys.stderr)
        return _INTERRUPTED


def _command(name: str) -> ModuleType:
    """Import a subcommand. JAX's many objects live to the end, so the collector is spared them."""
    module = f"jaxwsr._cli.{name.replace('-', '_')}"
    if "jax" in sys.modules or not gc.isenabled():
        return importlib.import_module(module)
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if not cache.recovers_from(str(message)):
        print(f"jaxwsr: warning: {spelling.in_message(str(message))}", file=sys.stderr, flush=True)


def _one_line(error: Exception) -> str:
    message = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    return " ".join(spelling.in_message(message).splitlines()) + _notes(error)


def _notes(error: BaseException) -> str:
    return "".join(f"; {note}" for note in getattr(error, "__notes__", ()))
