"""What would limit a GPU, measured without one. It prints the figures of docs/hardware.md."""

import argparse
import os

from experiments.accelerators import cards, host
from experiments.accelerators.problems import PROBLEMS

PARTS = {"cards": cards, "host": host}


def main(argv=None):
    parser = argparse.ArgumentParser(prog="experiments.accelerators", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"default: {' '.join(PARTS)}")
    add("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS), metavar="NAME")
    add("--links", type=int, default=20, help="where a problem can have so many; default: 20")
    add("--seed", type=int, default=0)
    add("--quick", action="store_true", help="few lanes and few boxes, to check that it runs")
    options = parser.parse_args(argv)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    is_chosen = options.problems != list(PROBLEMS) or options.links != parser.get_default("links")
    if is_chosen and options.parts == ["host"]:
        parser.error("--problems and --links apply only to the part cards")
    # Where XLA's compiler for CUDA is installed, JAX would look for a driver.
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    for name in options.parts or PARTS:
        print(f"\n{PARTS[name].__doc__}\n", flush=True)
        PARTS[name].run(options)


if __name__ == "__main__":
    main()
