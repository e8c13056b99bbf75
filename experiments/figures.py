"""The flags and the figure files of the experiments that repeat a paper."""

import argparse
from contextlib import contextmanager
from pathlib import Path


def options(description, argv, **sizes):
    """Parse the flags. Each of ``sizes`` is a further one, with its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    parser.add_argument(
        "--out", type=Path, default=Path("build"), metavar="FOLDER", help="default: %(default)s"
    )
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    return parser.parse_args(argv)


def new(count):
    """Return a figure, and its panels side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * count, 3.5), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for ax in axes:
        ax.grid(alpha=0.3)
    return figure, axes


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)
    print(f"\nWrote {folder / name}.png\n", flush=True)


@contextmanager
def panels(folder, name, count):
    """Yield new panels, then give them their legends and save them."""
    figure, axes = new(count)
    yield axes
    for ax in axes:
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize="small")
    save(figure, folder, name)
