"""What the soak draws. Each variant compiles for seconds, so there are few, and they are large."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from experiments.soak import draws, programs, scripts
from experiments.soak.functions import FUNCTIONS
from jaxwsr.methods import Dinkelbach, Mmp, Monotonic, Polyblock, Sinr, Sit, Spectral

BATCH = 200
SINGLE, DOUBLE, ANY = ("float32",), ("float64",), ("float32", "float64", None)
RATES = "SumRate", "MinRate", "ProportionalFair"
EFFICIENCIES = "GlobalEfficiency", "SumEfficiency", "MinEfficiency"
OVER_REGIONS = "SumRate", "MinRate", "GlobalEfficiency"
CURVED = "ProportionalFair", "SumEfficiency", "MinEfficiency"


@dataclasses.dataclass(frozen=True)
class Variant:
    """Batches that share their compiled code.

    Attributes:
        model: Draws a model's name and arguments, or names a formula.
        limited: Whether there are minimum rates.
        sums, sharing: As for `draws.rated`.
    """

    model: Callable | str
    objective: str | None
    batches: int
    precisions: tuple = ANY
    method: Any = "auto"
    limited: bool = False
    sums: bool = False
    sharing: str | None = None
    max_boxes: int = 600
    size: int = BATCH

    def draw(self, dice):
        if isinstance(self.model, str):
            return draws.formula(dice, self.model)
        return draws.rated(
            dice,
            self.model(dice),
            self.objective,
            min_rates=self.limited,
            sums=self.sums,
            sharing=self.sharing,
            rate=getattr(self.method, "rate", None),
        )


@dataclasses.dataclass(frozen=True)
class Script:
    """Batches whose right answers are known. ``play`` is one of `scripts`."""

    play: Callable
    batches: int
    precisions: tuple = ANY
    size: int = BATCH


def program(draw, batches, precisions=ANY):
    return Script(partial(scripts.single, draw), batches, precisions)


def functions(precisions, reach):
    """Return a batch for each function, whose arguments stay within this size."""
    each = (partial(programs.function, name=name, reach=reach) for name in FUNCTIONS)
    return [program(draw, 1, precisions) for draw in each]


def sequence(way):
    return Script(partial(scripts.sequence, way), 1, DOUBLE, size=7)


def modulation(sinr):
    return sum(sinr >= threshold for threshold in (0.5, 2.0, 8.0, 30.0, 1e6))


def network(links, **features):
    return partial(draws.network, links=links, **features)


def restricted(model, **features):
    return partial(draws.restricted, model=model, **features)


def antennas(model, links, count, **features):
    return partial(draws.antennas, model=model, links=links, count=count, **features)


def downlink(users, count):
    return partial(draws.downlink, users=users, count=count)


def channels(model, count, **features):
    return partial(draws.channels, model=model, count=count, **features)


def aloha(users):
    return partial(draws.aloha, users=users)


def channel(model, links, **features):
    return partial(draws.channel, model=model, links=links, **features)


def relay(decoding):
    return partial(draws.relay, decoding=decoding)


PLAIN, BUDGETS = network(3), network(3, budgets=True)
PAIR = network(2, budgets=True)
STREAMS = network(2, listens_to=(0, 0, 1, 1, 0))
EVERYTHING = network(3, listens_to=(0, 1, 2, 0, 1), blocking=True, budgets=True)
BOUNDED, BOUNDED_PAIR = (restricted(each, floors=True, caps=True) for each in (BUDGETS, PAIR))
FIVE_LEVELS = 0, 1e-6, 0.01, 0.5, 1
LEVELS = restricted(
    network(3, blocking=True, budgets=True), levels=FIVE_LEVELS, floors=True, caps=True
)
SIMO, MISO = antennas("Simo", 2, 2, budgets=True), antennas("Miso", 2, 2, budgets=True)
limited = partial(Variant, limited=True)
JOINT, SPLIT = (channel(model, 2, budgets=True) for model in ("JointDecoding", "HanKobayashi"))
large = partial(Variant, size=20, max_boxes=3000)
summed = partial(Variant, limited=True, sums=True)
wideband = partial(Variant, size=40, max_boxes=2000)
TONES, CHOICE = channels(PAIR, 3, capped=True), channels(PLAIN, 2, one_channel=True)
OFDMA = channels(restricted(BUDGETS, caps=True), 3, one_link=True, capped=True)
schedule = partial(Variant, sharing="plain", size=50, max_boxes=200)


def in_turn(model, objectives, batches, methods=("auto",), first=0):
    """Give the objectives the methods and the two precisions in turn."""
    return [
        limited(model, objective, batches, (SINGLE, DOUBLE)[n % 2], methods[n % len(methods)])
        for n, objective in enumerate(objectives, first)
    ]


def reordered(kind):
    return kind(), kind(reduce=True), kind(oldest_first=True)


FAMILIES = {
    "sum-rate": [
        Variant(PLAIN, "SumRate", 40),
        Variant(network(1), "SumRate", 2, SINGLE),
        Variant(network(2), "SumRate", 15, DOUBLE),
        Variant(network(5), "SumRate", 12, SINGLE),
    ],
    "budgets": [Variant(BUDGETS, "SumRate", 30)],
    "min-rates": [limited(PLAIN, "SumRate", 25), limited(BUDGETS, "SumRate", 30)],
    "infinite-gains": [Variant(network(4, blocking=True), "SumRate", 20)],
    "multicast": [
        Variant(STREAMS, "SumRate", 15),
        limited(EVERYTHING, "SumRate", 25),
    ],
    "caps-and-floors": [
        Variant(restricted(PLAIN, caps=True), "SumRate", 15),
        Variant(restricted(PLAIN, floors=True, caps=True), "SumRate", 8, SINGLE),
        limited(restricted(BUDGETS, floors=True), "SumRate", 8, DOUBLE),
        limited(BOUNDED, "SumRate", 15),
        limited(restricted(EVERYTHING, caps=True), "SumRate", 6, SINGLE),
        limited(restricted(EVERYTHING, floors=True), "SumRate", 4, DOUBLE),
        limited(BOUNDED, "ProportionalFair", 10),
        limited(BOUNDED, "MinEfficiency", 6),
        *in_turn(BOUNDED_PAIR, RATES[1:] + EFFICIENCIES, 4),
        large(restricted(network(17, sparse=True), floors=True, caps=True), "SumRate", 2, SINGLE),
    ],
    "levels": [
        Variant(restricted(network(6), levels=(0, 1)), "SumRate", 15),
        Variant(restricted(PLAIN, levels=(0.1, 0.3, 0.9)), "SumRate", 5, SINGLE),
        limited(LEVELS, "SumRate", 30),
        limited(restricted(EVERYTHING, levels=(0, 0.5, 1)), "SumRate", 4, SINGLE),
        *in_turn(LEVELS, ("MinRate", *EFFICIENCIES), 3),
        limited(restricted(BUDGETS, levels=FIVE_LEVELS), "ProportionalFair", 3, DOUBLE),
        large(restricted(network(30, sparse=True), levels=(0, 1)), "SumRate", 3, SINGLE),
        large(
            restricted(network(40, sparse=True, budgets=True), levels=(0, 0.1, 1), caps=True),
            "SumRate",
            3,
            SINGLE,
            limited=True,
            size=10,
        ),
    ],
    "sums-of-rates": [
        summed(BUDGETS, "SumRate", 8, SINGLE, max_boxes=1500),
        summed(BOUNDED_PAIR, "SumRate", 6, DOUBLE, max_boxes=1500),
        summed(LEVELS, "SumRate", 4, SINGLE),
        summed(PAIR, "MinRate", 4, SINGLE),
        summed(PAIR, "ProportionalFair", 4, DOUBLE),
        summed(BOUNDED_PAIR, "GlobalEfficiency", 4, SINGLE),
        summed(EVERYTHING, "SumRate", 4, DOUBLE, "mmp"),
        summed(PAIR, "GlobalEfficiency", 2, DOUBLE, "dinkelbach"),
    ],
    "topologies": [
        limited(EVERYTHING, "MinRate", 8),
        limited(EVERYTHING, "MinEfficiency", 4),
        limited(network(3, blocking=True), "SumEfficiency", 4, SINGLE),
        limited(EVERYTHING, "GlobalEfficiency", 4, DOUBLE, "dinkelbach"),
        limited(STREAMS, "ProportionalFair", 5, SINGLE),
        limited(restricted(STREAMS, floors=True, caps=True), "SumEfficiency", 5, DOUBLE),
        limited(restricted(PAIR, caps=True), "SumRate", 4, SINGLE, "sinr"),
        limited(BOUNDED_PAIR, "SumRate", 4, DOUBLE, "monotonic"),
        limited(LEVELS, "GlobalEfficiency", 3, SINGLE, "dinkelbach"),
    ],
    "shares": [
        large(network(12, diffuse=True), "SumRate", 8, max_boxes=300),
        large(
            restricted(network(17, diffuse=True), floors=True, caps=True),
            "SumRate",
            3,
            SINGLE,
            max_boxes=300,
        ),
    ],
    "stalls": [
        limited(partial(draws.superposed, links=3), "SumRate", 10),
        limited(BOUNDED_PAIR, "SumRate", 10, max_boxes=1500),
        limited(BUDGETS, "GlobalEfficiency", 5, DOUBLE, max_boxes=2500),
        limited(BOUNDED_PAIR, "SumEfficiency", 3, DOUBLE, max_boxes=5000),
    ],
    "groups": [Variant(network(17, sparse=True), "SumRate", 3, SINGLE, size=20)],
    "many-links": [
        large(network(6), "SumRate", 4, size=100),
        large(network(8, budgets=True), "SumRate", 3, SINGLE, limited=True, size=50),
        large(network(12), "SumRate", 3, DOUBLE),
        large(network(20), "SumRate", 2, SINGLE),
        large(network(30, sparse=True), "SumRate", 2, SINGLE, limited=True, size=10),
        large(network(50, sparse=True), "SumRate", 2, SINGLE, size=10),
        large(network(50), "SumRate", 2, SINGLE),
        large(network(7), "GlobalEfficiency", 2, SINGLE, size=50),
        large(network(25, budgets=True), "MinRate", 2, limited=True),
        large(network(10), "ProportionalFair", 2, size=50),
    ],
    "sinr": [
        limited(BUDGETS, "SumRate", 10, ANY, "sinr"),
        Variant(PLAIN, "SumRate", 5, SINGLE, Sinr(bound="basic", incumbent="basic")),
        limited(PAIR, "SumRate", 5, DOUBLE, Sinr(incumbent="cgp", branching="longest")),
        limited(PAIR, "SumRate", 5, DOUBLE, Sinr(rate=modulation)),
        limited(EVERYTHING, "SumRate", 12, ANY, "sinr"),
        Variant(network(4, blocking=True), "SumRate", 5, SINGLE, Sinr(branching="longest")),
        limited(STREAMS, "SumRate", 5, DOUBLE, Sinr(incumbent="cgp")),
    ],
    "polyblock": [
        limited(PAIR, "SumRate", 10, ANY, "polyblock", max_boxes=200),
        limited(BUDGETS, "MinRate", 15, ANY, "polyblock"),
    ],
    "polyblock-forms": [
        limited(PAIR, "SumRate", 4, ANY, Polyblock(space="rate"), max_boxes=200),
        limited(PAIR, "SumRate", 4, ANY, Polyblock(space="power")),
        Variant("difference", None, 4, ANY, "polyblock"),
        Variant("bumps", None, 3, DOUBLE, "polyblock"),
        *in_turn(draws.region, ("SumRate", "MinRate"), 3, ("polyblock",)),
    ],
    "spectral": [
        limited(BUDGETS, "SumRate", batches, ANY, Spectral(relaxation=kind), max_boxes=200)
        for kind, batches in ((None, 12), ("diagonal", 3), ("total", 3), ("link", 3))
    ],
    "max-min": [
        variant
        for objective in ("MinRate", "MinEfficiency")
        for variant in (Variant(network(4), objective, 6), limited(BUDGETS, objective, 12))
    ],
    "fairness": [
        Variant(network(4), "ProportionalFair", 8),
        limited(BUDGETS, "ProportionalFair", 15),
    ],
    "efficiency": [
        Variant(PLAIN, "GlobalEfficiency", 10, SINGLE),
        limited(BUDGETS, "GlobalEfficiency", 18),
        limited(BUDGETS, "GlobalEfficiency", 10, ANY, "dinkelbach"),
        limited(PAIR, "GlobalEfficiency", 3, SINGLE, Dinkelbach(inner="mmp")),
        limited(PAIR, "GlobalEfficiency", 3, DOUBLE, Dinkelbach(inner="monotonic")),
        limited(BUDGETS, "SumEfficiency", 15),
    ],
    "mmp": in_turn(PAIR, RATES + EFFICIENCIES, 4, reordered(Mmp)),
    "monotonic": in_turn(PAIR, RATES + EFFICIENCIES, 3, reordered(Monotonic), first=1),
    "aloha": [
        limited(aloha(3), "SumRate", 8),
        limited(aloha(3), "MinRate", 8),
        limited(aloha(4), "ProportionalFair", 8),
        Variant(aloha(2), "ProportionalFair", 3),
        *in_turn(aloha(2), RATES, 2, reordered(Mmp)),
    ],
    "simo": [
        *in_turn(SIMO, RATES + EFFICIENCIES, 3),
        Variant(antennas("Simo", 3, 2), "SumRate", 4, DOUBLE),
        Variant(antennas("Simo", 3, 2), "SumRate", 4, DOUBLE, "mmp"),
        limited(SIMO, "GlobalEfficiency", 2, SINGLE, "dinkelbach"),
    ],
    "beams": [
        Variant(downlink(3, 3), "SumRate", 8),
        Variant(downlink(4, 2), "SumRate", 4, DOUBLE),
        limited(downlink(3, 2), "SumRate", 6),
        limited(downlink(3, 3), "MinRate", 4),
        Variant(downlink(4, 3), "MinRate", 3),
        *in_turn(downlink(2, 2), ("ProportionalFair", "GlobalEfficiency"), 3),
        limited(downlink(2, 2), "GlobalEfficiency", 2, SINGLE, "dinkelbach"),
        Variant(downlink(2, 2), "SumRate", 2, SINGLE, "mmp"),
    ],
    "subcarriers": [
        wideband(channels(network(2), 3), "SumRate", 6),
        wideband(channels(restricted(network(1), floors=True, caps=True), 6), "SumRate", 2),
        wideband(channels(BOUNDED_PAIR, 2), "SumRate", 3, DOUBLE, limited=True, sums=True),
        wideband(
            channels(restricted(PAIR, levels=FIVE_LEVELS), 3), "SumRate", 3, SINGLE, limited=True
        ),
        wideband(channels(EVERYTHING, 2), "SumRate", 2, DOUBLE),
        *(wideband(TONES, each, 2, DOUBLE, limited=True) for each in RATES[1:] + EFFICIENCIES),
        wideband(
            partial(draws.in_blocks, model=channels(PAIR, 7)), "SumRate", 2, DOUBLE, limited=True
        ),
        wideband(partial(draws.in_blocks, model=channels(PAIR, 7)), "GlobalEfficiency", 1, DOUBLE),
    ],
    "channel-choice": [
        wideband(CHOICE, "SumRate", 4),
        wideband(
            channels(network(4), 3, one_channel=True, capped=True),
            "SumRate",
            3,
            DOUBLE,
            limited=True,
        ),
        wideband(
            channels(restricted(PLAIN, levels=FIVE_LEVELS), 2, one_channel=True),
            "SumRate",
            2,
            SINGLE,
        ),
        wideband(channels(PAIR, 3, one_channel=True), "MinRate", 2, DOUBLE),
        *(wideband(OFDMA, each, 2, DOUBLE, limited=True) for each in RATES + EFFICIENCIES),
        wideband(
            channels(restricted(PLAIN, levels=FIVE_LEVELS), 3, one_link=True, one_channel=True),
            "SumRate",
            2,
        ),
    ],
    "miso": [
        *in_turn(MISO, RATES + EFFICIENCIES, 3, first=1),
        Variant(antennas("Miso", 2, 3), "SumRate", 4, SINGLE, Mmp(reduce=True)),
    ],
    "maximize": [
        Variant("efficiency", None, 4, DOUBLE),
        Variant("difference", None, 4, SINGLE, "mmp"),
        Variant("bumps", None, 4, DOUBLE, Mmp(reduce=True, oldest_first=True)),
        Variant("monotone", None, 4, DOUBLE, "polyblock", max_boxes=200),
    ],
    "functions": [*functions(DOUBLE, 1e300), *functions(SINGLE, 1e30)],
    "programs": [
        program(draw, 3, precisions)
        for draw in (programs.round_numbers, programs.integers, programs.table, programs.reciprocal)
        for precisions in (SINGLE, DOUBLE)
    ],
    "sequences": [
        *map(sequence, (scripts.closure, scripts.callback, scripts.rate_function)),
        Script(scripts.long_batch, 1, DOUBLE, size=400_000),
    ],
    "rate-region": in_turn(draws.region, OVER_REGIONS, 5),
    "curved-regions": [
        *in_turn(draws.region, CURVED, 4),
        *in_turn(JOINT, CURVED, 3, first=1),
    ],
    "joint-decoding": [
        *in_turn(JOINT, OVER_REGIONS, 4, first=1),
        Variant(channel("JointDecoding", 3), "SumRate", 3, SINGLE, size=100),
        *in_turn(SPLIT, OVER_REGIONS, 3),
    ],
    "relay": [
        Variant(relay("tin"), "GlobalEfficiency", 4, DOUBLE),
        limited(relay("joint"), "MinRate", 4, SINGLE),
        Variant(relay("snd"), "SumRate", 5, SINGLE),
        limited(relay("snd"), "GlobalEfficiency", 5, DOUBLE),
        limited(relay("split"), "SumRate", 4, SINGLE, size=100),
    ],
    "sit": [
        Variant("efficiency", None, 3, DOUBLE, Sit(epsilon=1e-3)),
        Variant("bumps", None, 3, SINGLE, Sit(epsilon=0.05)),
        limited(JOINT, "SumRate", 4, DOUBLE, Sit()),
        limited(draws.region, "GlobalEfficiency", 3, SINGLE, Sit(epsilon=0.01)),
        limited(draws.region, "MinRate", 3, DOUBLE, Sit(epsilon=0.01)),
    ],
    "sit-dual": [
        *in_turn(draws.region, OVER_REGIONS, 3, (Sit(epsilon=0.01, dual="separable"),)),
        *in_turn(draws.region, OVER_REGIONS, 3, (Sit(epsilon=0.01, dual="convex"),), first=1),
    ],
    "ratios": [
        program(programs.ratios, 4),
        Script(partial(scripts.single, programs.ratios, method="dinkelbach"), 6),
        limited(draws.region, "GlobalEfficiency", 4, ANY, "dinkelbach"),
        limited(JOINT, "GlobalEfficiency", 3, DOUBLE, Dinkelbach(inner=Sit(epsilon=1e-12))),
    ],
    "time-share": [
        *(schedule(PLAIN, objective, 5, DOUBLE, limited=True) for objective in RATES),
        *(schedule(PAIR, each, 4, DOUBLE, limited=True, sharing="coded") for each in RATES),
        schedule(aloha(2), "MinRate", 3, SINGLE),
        schedule(SIMO, "ProportionalFair", 3, SINGLE, limited=True),
        schedule(MISO, "MinRate", 2, SINGLE, size=20),
        schedule(SIMO, "MinRate", 2, DOUBLE, sharing="coded", size=20),
        schedule(MISO, "SumRate", 2, SINGLE, sharing="coded", size=20),
    ],
    "tpu": [
        Variant(PLAIN, "SumRate", 15, SINGLE),
        limited(PAIR, "SumRate", 10, SINGLE),
        limited(PAIR, "SumRate", 4, SINGLE, "spectral", max_boxes=200),
        limited(BUDGETS, "MinRate", 5, SINGLE, "polyblock"),
        limited(PAIR, "ProportionalFair", 3, SINGLE, "mmp"),
        limited(JOINT, "SumRate", 3, SINGLE),
        limited(LEVELS, "SumRate", 5, SINGLE),
        limited(downlink(3, 2), "SumRate", 4, SINGLE),
        Variant("difference", None, 5, SINGLE, "mmp"),
        Variant("bumps", None, 5, SINGLE, "mmp"),
        *functions(SINGLE, 1e30),
    ],
}
# What ``--quick`` runs unless it is told otherwise: only the first of these compiles.
QUICK = "sum-rate", "max-min", "fairness"


def batches(family):
    """Return the variant of each of a family's batches."""
    return [variant for variant in FAMILIES[family] for _ in range(variant.batches)]
