"""Repeat the numerical section of Weeraddana et al. (2011): run each figure module here."""

import importlib
import pkgutil
import sys
from pathlib import Path

from experiments import figures


def main(argv=None):
    argv = sys.argv[1:] if argv is None else argv
    figures.options(__doc__, argv)
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not found.name.startswith("_"):
            importlib.import_module(f"experiments.papers.weeraddana.{found.name}").main(argv)


if __name__ == "__main__":
    main()
