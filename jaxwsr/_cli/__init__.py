"""The ``jaxwsr`` command. Each subcommand is a module with ``configure`` and ``run``."""

import argparse
import re
import sys
from collections.abc import Sequence

import jaxwsr
from jaxwsr._cli import demo, score, solve, spelling, verify
from jaxwsr._core.contradiction import ContradictionError

_COMMANDS = {"demo": demo, "solve": solve, "verify": verify, "score": score}
_BAD_INPUT, _INTERRUPTED = 2, 130


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    whole = argparse.ArgumentParser(prog="jaxwsr", description=jaxwsr.__doc__, allow_abbrev=False)
    whole.add_argument("--version", action="version", version=f"jaxwsr {jaxwsr.__version__}")
    commands = whole.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        # An abbreviation would stop working as soon as another flag began like it.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        # Before Python 3.14, argparse takes -104dBm for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        module.configure(command)
    return whole


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit code. Bad input gets one line and no traceback."""
    arguments = parser().parse_args(argv)
    try:
        return int(_COMMANDS[arguments.command].run(arguments))
    except (ContradictionError, MemoryError, OSError, TypeError, ValueError) as error:
        print(f"jaxwsr: {_one_line(error)}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print(f"jaxwsr: interrupted{_notes(interrupt)}", file=sys.stderr)
        return _INTERRUPTED


def _one_line(error: Exception) -> str:
    message = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    return " ".join(spelling.in_message(message).splitlines()) + _notes(error)


def _notes(error: BaseException) -> str:
    return "".join(f"; {note}" for note in getattr(error, "__notes__", ()))
