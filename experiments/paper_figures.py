"""What the experiments that draw a paper's figures share."""

import argparse
from pathlib import Path


def options(argv, description):
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--quick", action="store_true", help="a small run, to check that it works")
    add("--out", type=Path, default=Path("build"), metavar="FOLDER", help="default: build")
    return parser.parse_args(argv)


def panels(count):
    """Return a figure, and its panels side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.6 * count, 3.5), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)
    print(f"\nDrew {folder / name}.png\n", flush=True)
