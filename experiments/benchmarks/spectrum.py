"""Draw the optimal spectra of two links, beside those of iterative water-filling."""

import numpy as np

import jaxwsr
from experiments import figures


def crosstalk(tones):
    """Two lines whose loss and crosstalk grow with the frequency, each with ripples of its own."""
    frequency = np.linspace(0, 1, tones)[:, None]
    direct = 10 ** (-2 * frequency + 0.25 * np.sin([14, 9] * frequency + [0, 2]))
    coupling = np.where(np.eye(2), 1, 10 ** (-2.6 + 2.8 * frequency[..., None]))
    return jaxwsr.Network(direct[..., None] * coupling, noise=1e-3, max_power=float(tones))


def main(argv=None):
    options = figures.options(__doc__, argv)
    model = jaxwsr.models.Multicarrier(crosstalk(16 if options.quick else 256))
    spectra = {
        "The optimum": jaxwsr.solve(model, rtol=1e-6, progress=False).power,
        "Iterative water-filling": jaxwsr.heuristics.water_filling(model),
    }
    with figures.panels(options.out, "spectrum", 2) as axes:
        for ax, (name, power) in zip(axes, spectra.items(), strict=True):
            for link, own in enumerate(power.T, 1):
                ax.fill_between(range(len(own)), own, step="mid", alpha=0.5, label=f"link {link}")
            title = f"{name}: {jaxwsr.rates(model, power).sum():,.0f} bit"
            ax.set(title=title, xlabel="subcarrier", ylabel="power", ylim=(0, 3.6))


if __name__ == "__main__":
    main()
