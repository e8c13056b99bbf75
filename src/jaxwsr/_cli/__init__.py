"""The ``jaxwsr`` command. Each subcommand is a module with ``configure`` and ``run``."""

import argparse
import sys
from collections.abc import Sequence

import jaxwsr
from jaxwsr._cli import demo

_COMMANDS = {"demo": demo}
_BAD_INPUT, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit code. Bad input gets one line and no traceback."""
    parser = argparse.ArgumentParser(prog="jaxwsr", description=jaxwsr.__doc__)
    parser.add_argument("--version", action="version", version=f"jaxwsr {jaxwsr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    arguments = parser.parse_args(argv)
    try:
        return int(_COMMANDS[arguments.command].run(arguments))
    except (OSError, TypeError, ValueError) as error:
        print(f"jaxwsr: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("jaxwsr: interrupted", file=sys.stderr)
        return _INTERRUPTED
