"""Draw the exact on/off schedule of the layout in docs/scheduling.md, beside FPLinQ's."""

import numpy as np

import jaxwsr
from experiments import figures


def layout(links):
    """Return the transmitters and the receivers, as complex numbers in metres, and the network."""
    rng = np.random.default_rng(1)
    tx = rng.uniform(0, 500, (links, 2)) @ [1, 1j]
    rx = tx + rng.uniform(10, 50, links) * np.exp(2j * np.pi * rng.random(links))
    gains = 1e-4 * abs(rx[:, None] - tx) ** -3.0
    return tx, rx, jaxwsr.Network(gains, noise=1e-13, max_power=0.1, power_levels=[0, 1])


def main(argv=None):
    options = figures.options(__doc__, argv)
    tx, rx, network = layout(8 if options.quick else 40)
    powers = {"Optimum": jaxwsr.solve(network).power, "FPLinQ": jaxwsr.heuristics.fplinq(network)}
    with figures.panels(options.out, "schedule", len(powers)) as axes:
        for ax, (name, power) in zip(axes, powers.items(), strict=True):
            for links, colour in (power == 0, "0.75"), (power > 0, "C0"):
                ends = np.stack([tx[links], rx[links]])
                ax.plot(ends.real, ends.imag, color=colour)
                ax.plot(tx[links].real, tx[links].imag, ".", color=colour)
            value = jaxwsr.rates(network, power).sum()
            title = f"{name}: {np.count_nonzero(power)} links, {value:.1f} bit/s/Hz"
            ax.set(title=title, xlabel="metres", aspect="equal")
            print(title)


if __name__ == "__main__":
    main()
