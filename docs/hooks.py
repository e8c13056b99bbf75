"""What MkDocs needs beyond its settings: the commands' help, the notebooks and the docstrings."""

import argparse
import functools
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

from jaxwsr import _cli

NOTEBOOKS = Path(__file__).parent.parent / "experiments" / "notebooks"


def on_files(files, config):
    """Offer the notebooks for download, though they lie outside this folder."""
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    markdown = markdown.replace("](../experiments/notebooks/", "](notebooks/")
    return re.sub(r"<!-- help: (\w+) -->", lambda match: _help(match[1]), markdown)


def _help(name):
    (commands,) = (action for action in _cli.parser()._actions if action.dest == "command")
    command = commands.choices[name]
    command.formatter_class = functools.partial(argparse.HelpFormatter, width=84)
    return f"```text\n{command.format_help()}```"


class Docstrings(griffe.Extension):
    """Respell the two habits of the docstrings that Markdown would garble."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = re.sub(r"^::\n\n", "", obj.docstring.value, flags=re.M).replace("::\n", ":\n")
            obj.docstring.value = text.replace("\nExample:\n", "\nExamples:\n")
