"""Measure the solver, and print the tables of docs/performance.md. It needs a quiet machine."""

import argparse
from pathlib import Path

from experiments.benchmarks import (
    ablation,
    beams,
    constraints,
    diffuse,
    first_call,
    levels,
    ratios,
    scaling,
    sparse,
    subcarriers,
)

PARTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        ratios,
        scaling,
        first_call,
        constraints,
        levels,
        diffuse,
        sparse,
        beams,
        subcarriers,
        ablation,
    )
}


def main(argv=None):
    parser = argparse.ArgumentParser(prog="experiments.benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    add("--seed", type=int, default=0)
    add("--quick", action="store_true", help="a few small channels, to check that it runs")
    add("--out", type=Path, default=Path("build"), help="folder for the plot; default: build")
    options = parser.parse_args(argv)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        print(f"\n{PARTS[name].__doc__}\n", flush=True)
        PARTS[name].run(options)


if __name__ == "__main__":
    main()
