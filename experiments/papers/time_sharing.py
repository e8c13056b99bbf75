"""Sections IV-C to IV-E of Matthiesen et al. (2020): fair scheduling, and rate balancing."""

import time

import numpy as np

import jaxwsr
from experiments import figures, tables

GAINS, NOISE = [[1.0, 0.4], [0.6, 1.0]], 0.1
# The paper has no limit on a slot's power. This one is far above what any slot takes.
PEAK = 1000.0


def fair_scheduling(count, links):
    """Time the paper's problem and tolerance, on layouts like the one that it cites."""
    gains = jaxwsr.channels.square(count, links)

    def timed(gains):
        started = time.perf_counter()
        network = jaxwsr.Network(gains, 1e-7, 1e-3)
        schedule = jaxwsr.time_share(
            network, jaxwsr.ProportionalFair(), atol=0.01, precision="float64"
        )
        return schedule, 1e3 * (time.perf_counter() - started)

    timed(gains[0])
    singly = np.median([timed(each)[1] for each in gains[:20]])
    schedule, together = timed(gains)
    tables.header("layouts", "proven", "mean utility", "mean slots", "ms alone", "ms in a batch")
    slots = (schedule.shares > 0).sum(1).mean()
    cells = (f"{x:.3g}" for x in (schedule.value.mean(), slots, singly, together / count))
    tables.row(count, (schedule.status == "optimal").sum(), *cells)


def rate_balancing(points, folder):
    """Trace the boundary of two links' rates, with and without averaging their powers."""
    angle = (np.arange(points) + 0.5) / points * np.pi / 2
    profile = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    balance = jaxwsr.MinRate(1 / profile)
    schedules = {
        "time sharing": jaxwsr.time_share(jaxwsr.Network(GAINS, NOISE, 1), balance),
        "coded time sharing": jaxwsr.time_share(
            jaxwsr.Network(GAINS, NOISE, PEAK), balance, average_power=1
        ),
    }
    tables.header("scheme", "proven", "equal rates", "largest gap", "largest power")
    with figures.panels(folder, "rate-balancing", 1) as (ax,):
        for name, found in schedules.items():
            equal = found.value[points // 2] * profile[points // 2, 0]
            cells = (f"{x:.4g}" for x in (equal, found.gap.max(), found.power.max()))
            tables.row(name, f"{(found.status == 'optimal').sum()} of {points}", *cells)
            ax.plot(*(found.value[:, None] * profile).T, ".-", label=name)
        jaxwsr.regions.direct(jaxwsr.Network(GAINS, NOISE, 1)).plot(ax, label="fixed powers")


def antennas(count, atol):
    """Balance the rates of two links that have two antennas at one end, at a mean power of 1."""
    channels = np.random.default_rng(0).normal(size=(count, 2, 2, 2, 2)) @ [1, 1j] / np.sqrt(2)
    tables.header("model", "scheme", "proven", "mean equal rate", "mean boxes")
    for kind in jaxwsr.models.Simo, jaxwsr.models.Miso:
        for name, peak, average in ("time sharing", 1, None), ("coded time sharing", 4, 1):
            model, options = kind(channels, 1, peak), {"atol": atol, "max_boxes": 10**6}
            found = jaxwsr.time_share(model, jaxwsr.MinRate(), average_power=average, **options)
            proven = f"{(found.status == 'optimal').sum()} of {count}"
            cells = f"{found.value.mean():.3f}", f"{found.boxes.mean():,.0f}"
            tables.row(kind.__name__, name, proven, *cells)


def main(argv=None):
    options = figures.options(__doc__, argv)
    fair_scheduling(*((2, 3) if options.quick else (500, 4)))
    print()
    rate_balancing(3 if options.quick else 41, options.out)
    antennas(*((2, 0.2) if options.quick else (10, 0.05)))


if __name__ == "__main__":
    main()
