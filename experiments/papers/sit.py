"""Section 5.4 and Tables 8.2 and 8.3 of Matthiesen's thesis: Algorithm 5 and its competitors.

If JAXWSR_REFERENCE names a folder with relay.npz, the relay has the thesis's channels.
"""

import time

import numpy as np

import jaxwsr
from experiments import figures, tables
from experiments.papers.relay import EFFICIENCY, load
from jaxwsr.methods import Dinkelbach, Sit

ATOL = 0.01
SEPARABLE, CONVEX = Sit(dual="separable"), Sit(dual="convex")
COLUMNS = "proven", "median boxes", "mean boxes", "CPU ms a channel", "mean value"


def ring(count, users, interferers):
    """Each receiver decodes its own message and the next. The first few users disturb the rest."""
    own = np.eye(users)
    following = np.roll(own, 1, axis=1)
    gains = np.tile(jaxwsr.channels.rayleigh(count, users), (1, 3, 1))
    wanted = np.vstack([own, following, own + following])
    unwanted = np.tile((1 - own - following) * (np.arange(users) < interferers), (3, 1))
    constraints = wanted, np.eye(3 * users)
    return jaxwsr.models.RateRegion(
        gains * wanted, gains * unwanted, 0.01, 1, constraints=constraints
    )


def measured(model, objective, method, boxes, atol=ATOL):
    """Solve once to compile. Return a second solve's table cells, and its ms for each channel."""
    options = {"method": method, "atol": atol, "precision": "float64", "progress": False}
    jaxwsr.solve(model, objective, **options, max_boxes=1)
    started = time.process_time()
    found = jaxwsr.solve(model, objective, **options, max_boxes=boxes)
    each = 1e3 * (time.process_time() - started) / found.value.size
    proven = f"{np.char.endswith(found.status, 'optimal').sum()} of {found.value.size}"
    counts = (f"{x:,.0f}" for x in (np.median(found.boxes), found.boxes.mean()))
    return (proven, *counts, f"{each:.1f}", f"{found.value.mean():.3f}"), each


def scaling(ax, sizes, axis, count, boxes):
    """Time Algorithm 5 for pairs of users and global variables, and draw it against one of them."""
    tables.header("users", "global variables", *COLUMNS)
    times = []
    for size in sizes:
        cells, each = measured(ring(count, *size), jaxwsr.SumRate(), CONVEX, boxes)
        tables.row(*size, *cells)
        times.append(each)
    ax.plot(np.array(sizes)[:, axis], times, "o-")
    ax.set(xlabel=("users", "global variables")[axis], ylabel="CPU ms a channel")
    print()


def relay(objective, methods, levels, count, boxes):
    uplink, _ = load(count)
    tables.header("method", "dB", *COLUMNS)
    for name, method in methods.items():
        for level in levels:
            model = jaxwsr.models.Relay(uplink, uplink.conj(), 10 ** (level / 10), "joint")
            tables.row(name, level, *measured(model, objective, method, boxes)[0])
    print()


def main(argv=None):
    options = figures.options(__doc__, argv, channels=10, boxes=200_000)
    quick = options.quick
    limits = (2, 2000) if quick else (options.channels, options.boxes)
    print("Section 5.4\n")
    with figures.panels(options.out, "sit", 2) as (left, right):
        scaling(left, [(users, 2) for users in ([3] if quick else [4, 7, 10])], 0, *limits)
        sizes = [(3, 1), (3, 2)] if quick else [(7, each) for each in range(1, 4)]
        scaling(right, sizes, 1, *limits)
        right.set_yscale("log")

    print("Table 8.3\n")
    methods = {"separable": SEPARABLE, "convex": CONVEX}
    if not quick:
        methods |= {"dinkelbach": Dinkelbach(inner=SEPARABLE), "auto": "auto"}
    relay(EFFICIENCY, methods, [20] if quick else [0, 20, 40], *limits)

    print("Table 8.2\n")
    methods = {"convex": CONVEX, "polyblock": "polyblock"} | ({} if quick else {"auto": "auto"})
    relay(jaxwsr.SumRate(), methods, [0] if quick else [0, 15, 30], *limits)


if __name__ == "__main__":
    main()
