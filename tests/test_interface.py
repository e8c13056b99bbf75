"""Public names, arguments and flags are as recorded in ``interface.txt``.

After a change on purpose, run ``python -m tests.test_interface``, and tell users in the changelog.
"""

import dataclasses
import inspect
from pathlib import Path

import jaxwsr
from jaxwsr import _cli

SNAPSHOT = Path(__file__).with_name("interface.txt")


def arguments(name, function):
    """Yield a line for each argument, so that a new one changes no old line."""
    yield f"{name}()"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "*"
        yield f"{name}({place}: {parameter.replace(annotation=parameter.empty)})"


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for base in kind.__mro__:
        if base.__module__.startswith("jaxwsr"):
            fields += [*vars(base), *inspect.get_annotations(base)]
    for member in sorted(set(fields)):
        value = getattr(kind, member, None)
        if member == "__call__" or not member.startswith(("_", "tree_")):
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield from arguments(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]


def names(module):
    for member in module.__all__:
        name, value = f"{module.__name__}.{member}", getattr(module, member)
        if inspect.ismodule(value):
            yield from names(value)
        else:
            yield from arguments(name, value) if callable(value) else [name]
        if inspect.isclass(value):
            yield from members(name, value)


def flags(parser):
    for action in parser._actions:
        if isinstance(action.choices, dict) and action.dest == "command":
            for command in action.choices.values():
                yield from flags(command)
        elif action.dest != "help":
            for flag in action.option_strings or [f"<{action.dest}>"]:
                yield f"{parser.prog} {flag} nargs={action.nargs} default={action.default}"
                yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def interface():
    return list(dict.fromkeys([*names(jaxwsr), *flags(_cli.parser())]))


def test_the_snapshot_is_current():
    assert interface() == SNAPSHOT.read_text(encoding="utf-8").splitlines()


def test_everything_public_has_a_docstring():
    modules = [jaxwsr, *filter(inspect.ismodule, (getattr(jaxwsr, n) for n in jaxwsr.__all__))]
    assert [name for m in modules for name in m.__all__ if not getattr(m, name).__doc__] == []


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in interface()), encoding="utf-8")
