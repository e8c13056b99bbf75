"""Table 7.1 and Fig. 7.3 of Matthiesen (2019): energy efficiency on the two-user channel."""

import numpy as np

import jaxwsr
from experiments import figures, tables
from jaxwsr.models import HanKobayashi, JointDecoding

BANDWIDTH = 180e3
NOISE = 10 ** ((-174 + 3 - 30) / 10) * BANDWIDTH
EFFICIENCY = jaxwsr.GlobalEfficiency(inefficiency=4, static_power=1)
PLACEMENTS = ("arbitrary", "multicell")
# The thesis's tolerance in bit/J/Hz, and so the least gain that it can tell.
SIGNIFICANT = 0.01
# Its table, in percent: strong, mixed, and then moderate and noisy at 0, 15 and 30 dBm.
PUBLISHED = {
    "arbitrary": (34.8, 31.5, 11.0, 21.6, 32.3, 22.7, 12.1, 1.4),
    "multicell": (0.3, 9.3, 11.3, 44.1, 85.3, 79.1, 46.3, 5.1),
}
# The second setting was fitted to that table: the fixed nodes send, over 13 dB more loss.
SETTINGS = {"as stated": lambda gains: gains, "fitted": lambda gains: gains.mT / 10**1.3}


def watts(dbm):
    return 10 ** ((np.asarray(dbm) - 30) / 10)


def draw(count, placement):
    """Return gains from two transmitters in 2 km by 1 km, to receivers that are 1 km apart."""
    rng = np.random.default_rng(PLACEMENTS.index(placement))
    east, north = rng.uniform(-1000, 1000, (count, 2)), rng.uniform(-500, 500, (count, 2))
    if placement == "multicell":
        east = np.abs(east) * [-1, 1]
    distance = np.hypot(east[:, None] - [[-500], [500]], north[:, None])
    # The thesis gives only the carrier and the decay. This is free space's loss at 35 m.
    near, wavelength = 35.0, 2.998e8 / 1.8e9
    mean = 2 * (wavelength / (4 * np.pi * near)) ** 2 / (1 + (distance / near) ** 3.5)
    return mean * rng.exponential(size=mean.shape)


def regimes(count):
    """Table 7.1."""
    levels = 0, 15, 30
    weak = [f"{name}, {level} dBm" for name in ("moderate", "noisy") for level in levels]
    tables.header("placement", "setting", "strong", "mixed", *weak)
    for placement in PLACEMENTS:
        tables.row(placement, "the thesis", *PUBLISHED[placement])
        for setting, adjusted in SETTINGS.items():
            gains = adjusted(draw(count, placement))
            regime = HanKobayashi(gains, NOISE, watts(levels)[:, None, None]).regime
            shares = [(regime[0] == name).mean() for name in ("strong", "mixed")]
            shares += [x for name in ("moderate", "noisy") for x in (regime == name).mean(1)]
            tables.row(placement, setting, *(f"{100 * share:.1f}" for share in shares))


def efficiencies(count, levels, folder):
    """Fig. 7.3, with point-to-point codes. The regimes are those of the arbitrary placement."""
    gains = np.stack([draw(count, placement) for placement in PLACEMENTS])
    model = JointDecoding(gains, NOISE, watts(levels)[:, None, None, None])
    solution = jaxwsr.solve(model, EFFICIENCY)
    value = solution.value * BANDWIDTH / 1e6
    regime = HanKobayashi(gains[0], NOISE, 1).regime
    regime = np.where(np.isin(regime, ["moderate", "noisy"]), "weak", regime)
    curves = {name: value[:, n].mean(1) for n, name in enumerate(PLACEMENTS)}
    curves |= {
        name: value[:, 0, regime == name].mean(1)
        for name in ("weak", "mixed", "strong")
        if name in regime
    }
    print(f"{(solution.status == 'optimal').sum():,} of {value.size:,} proven; means in Mbit/J\n")
    tables.header("dBm", *curves)
    for level, *means in zip(levels, *curves.values(), strict=True):
        tables.row(level, *(f"{mean:.3f}" for mean in means))
    with figures.panels(folder, "interference-channel", 1) as (ax,):
        for name, curve in curves.items():
            ax.plot(levels, curve, ".-" if name in PLACEMENTS else "--", label=name)
        ax.set(xlabel="Power limit (dBm)", ylabel="Global efficiency (Mbit/J)")


def rate_splitting(count):
    """Compare the two codes under moderate interference, at 30 dBm. Each gain counted is proven."""
    tables.header(
        "setting", "channels", "proven", f"gains over {SIGNIFICANT}", "largest", "as a share"
    )
    for setting, adjusted in SETTINGS.items():
        gains = adjusted(draw(10 * count, "arbitrary"))
        gains = gains[HanKobayashi(gains, NOISE, 1).regime == "moderate"][:count]
        whole, split = (
            jaxwsr.solve(model(gains, NOISE, 1), EFFICIENCY)
            for model in (JointDecoding, HanKobayashi)
        )
        proven = (whole.status == "optimal") & (split.status == "optimal")
        gain = np.maximum(split.value - whole.bound, 0)
        best = gain.argmax()
        largest = f"{gain[best]:.3f}", f"{gain[best] / whole.bound[best]:.2%}"
        tables.row(setting, len(gains), proven.sum(), (gain > SIGNIFICANT).sum(), *largest)


def main(argv=None):
    options = figures.options(__doc__, argv)
    regimes(2000 if options.quick else 100_000)
    print()
    count, step = (8, 30) if options.quick else (1000, 5)
    efficiencies(count, np.arange(-30, 31, step), options.out)
    rate_splitting(8 if options.quick else 5390)


if __name__ == "__main__":
    main()
