"""Milliseconds for each Rayleigh channel against the number of links, at noise 0.01."""

from importlib.util import find_spec

from experiments.benchmarks import peers
from experiments.benchmarks.workloads import draw, rayleigh, timed
from experiments.tables import header, row

LINKS, CHANNELS, PEER_SECONDS = (4, 6, 8, 12, 16, 20, 25, 30, 40), 8, 5


def run(options):
    running = {"MMP in C": peers.mmp} | ({"SCIP": peers.scip} if find_spec("pyscipopt") else {})
    curves = {name: [] for name in ("jaxwsr", *running)}
    header("links", *curves)
    for links in LINKS[: 1 if options.quick else None]:
        first, gains = draw(options, rayleigh(0.01), CHANNELS, links)
        timed(first, max_boxes=10)
        solution, seconds = timed(gains)
        found = {name: peer(gains, PEER_SECONDS).check(solution) for name, peer in running.items()}
        # A peer leaves after the first size that it does not finish.
        running = {name: peer for name, peer in running.items() if found[name].finished}
        found["jaxwsr"] = peers.Outcome(solution.value, seconds, True)
        cells = dict.fromkeys(curves, "")
        for name, (_, seconds, finished) in found.items():
            curves[name].append((gains.shape[-1], seconds / len(gains), finished))
            cells[name] = f"{'' if finished else '> '}{1e3 * seconds / len(gains):,.2f}"
        row(gains.shape[-1], *cells.values())
    if find_spec("matplotlib"):
        plot(curves, options.out)


def plot(curves, folder):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        links, seconds, finished = zip(*points, strict=True)
        (line,) = axes.semilogy(links, seconds, "o-", label=name)
        if not finished[-1]:
            axes.plot(links[-1], seconds[-1], "o", color=line.get_color(), markerfacecolor="white")
    axes.set(xlabel="links", ylabel="seconds for each channel")
    axes.legend(title="hollow: stopped unfinished", loc="lower right")
    axes.grid(alpha=0.3)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "time_against_links.png", dpi=110)
