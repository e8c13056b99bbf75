"""Draw awkward problems. Each instance of a batch has its own mix of awkward features."""

import dataclasses

import numpy as np

from experiments.soak.case import Case, columns
from experiments.soak.multicarrier import SHARED, joined
from experiments.soak.problems import physics_of, problem_of

# By these shares a planted point clears its constraints, or misses them.
_MARGINS = (1, 0.9, 0.5, 0.5, 0.1, 0.1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-11, 1e-14, 0)
_MARGINS += (-1e-15, -1e-13, -1e-10, -1e-7, -1e-3, -1)


class Dice:
    """Random arrays, ``[instance, ...]``."""

    def __init__(self, rng, count):
        self.rng, self.count = rng, count

    def even(self, *shape):
        return self.rng.random((self.count, *shape))

    def decades(self, low, high, *shape):
        return 10 ** (low + (high - low) * self.even(*shape))

    def among(self, values, *shape):
        return self.rng.choice(np.array(values, float), (self.count, *shape))

    def either(self, *styles):
        """Give each instance one of the styles, of which at least one is a whole array."""
        styles = np.stack(np.broadcast_arrays(*styles))
        return styles[self.rng.integers(len(styles), size=self.count), np.arange(self.count)]

    def holed(self, array, filler=0.0):
        """In one instance of five, replace about a third of the entries."""
        holes = self.either(*[False] * 4, self.even(*array.shape[1:]) < 0.3)
        return np.where(holes, filler, array)

    def snr(self, own):
        """Return received powers over the noise. ``own[receiver, link]`` marks the wanted ones."""
        shape = own.shape
        fading = -np.log(self.even(*shape))
        level = self.decades(-1, 4, 1, 1)
        alike = np.where(own, 1, self.among([1e-3, 0.1, 0.5, 1, 1, 2], 1, 1))
        twins = fading * level
        twins[:, -1], twins[..., -1] = twins[:, 0], twins[..., 0]
        return self.holed(
            self.either(
                fading * level,
                fading * level * np.where(own, 1, self.decades(-4, 0, 1, 1)),
                fading * level * np.where(own, 1, 0.1),
                self.decades(-11, 11, *shape),
                self.decades(-11, 11, *shape),
                self.decades(-4, 6, *shape),
                fading * alike * self.decades(-20, 20, 1, 1),
                alike * self.among([1, 3, 10, 1e3, 1e8], 1, 1),
                alike * level * (1 + self.decades(-15, -5, 1, 1) * fading),
                self.among([0.5, 1, 2, 3, 4], *shape),
                twins,
            )
        )

    def weights(self, links):
        plain = 0.1 + self.even(links)
        scaled = plain * self.decades(-9, 9, 1)
        whole = self.among([1, 2, 3], links)
        return self.holed(self.either(1, 1, plain, whole, self.decades(-5, 5, links), scaled))


def network(
    dice, links, *, listens_to=None, blocking=False, budgets=False, sparse=False, diffuse=False
):
    own = np.eye(links, dtype=bool)[list(listens_to or range(links))]
    arguments, unit = _limits(dice, links, len(own), budgets)
    snr = dice.snr(own)
    if sparse:
        apart = np.abs(np.subtract.outer(np.arange(links), np.arange(links)))
        snr = dice.decades(0, 3, links, links) * dice.decades(-4, -1, 1, 1) ** apart
    if diffuse:
        clear = np.where(
            own, links * dice.decades(-0.3, 1.5, links, 1), dice.holed(dice.even(*own.shape))
        )
        snr = clear * dice.decades(-0.5, 0.5, 1, links) * dice.either(1, dice.decades(-3, 12, 1, 1))
    gains = snr * arguments["noise"][..., None] / unit[:, None]
    if blocking:
        gains[(dice.even(*own.shape) < 0.25) & ~own] = np.inf
    echo = dice.either(0, 0, dice.decades(-3, 0, len(own)), dice.decades(-12, 3, len(own)))
    arguments |= {"gains": gains, "self_interference": echo * gains[:, own]}
    return "Network", arguments | ({"listens_to": listens_to} if listens_to else {})


def restricted(dice, model, *, levels=None, floors=False, caps=False):
    """Give a network, which ``model`` draws, power levels, floors or caps on its SINRs."""
    name, arguments = model(dice)
    links = arguments["max_power"].shape[1]
    top = physics_of(Case(name, arguments), np.float64).top[..., 0].T
    if levels:
        limit = np.where(np.isinf(arguments["max_power"]), top, arguments["max_power"])
        arguments |= {"power_levels": levels, "max_power": limit}
        top = np.minimum(top, limit * max(levels))
    if floors:
        share = dice.either(0, 1e-3, dice.even(links) / links, dice.decades(-15, 0, links))
        arguments["power_floor"] = dice.holed(dice.holed(share, 1)) * top
    if caps:
        cap = dice.either(1, 1000, dice.decades(-1, 3, links), dice.decades(-14, 14, links))
        arguments["sinr_cap"] = dice.holed(cap, np.inf)
    return name, arguments


def channels(dice, model, count, *, capped=False, **rules):
    """Put a network, which ``model`` draws, on so many channels. Some of them are equal.

    If ``capped``, each channel has a budget of its own.
    """
    _, given = model(dice)
    links, gains = given["max_power"].shape[1], given["gains"]
    top = physics_of(Case("Network", given), np.float64).top[..., 0].T[:, None]
    fading = -np.log(dice.even(count, *gains.shape[1:]))
    level = dice.either(fading, fading, 1, fading * dice.decades(-6, 2, count, 1, 1))
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(gains[:, None] * dice.holed(level), posinf=np.inf)
    arguments = {
        name: value
        if name in SHARED or isinstance(value, tuple)
        else value[:, None].repeat(count, 1)
        for name, value in given.items()
    }
    mask = dice.either(np.inf, np.inf, top / 2, top * dice.holed(dice.even(count, links)))
    if "power_floor" in given:
        arguments["power_floor"] *= dice.among([1, 1 / count, 1 / count, 0.1], 1, 1)
        mask = np.where(arguments["power_floor"] > 0, np.inf, mask)
    if capped:
        shares = (
            dice.either(1, dice.decades(-3, 0, count, 1, links))
            / np.where(top > 0, top, 1)[:, None]
        )
        arguments["channel_budget"] = shares, dice.either(0.5, dice.even(count, 1), np.inf)
    return "Multicarrier", arguments | {"gains": gains, "channel_power": mask} | rules


def in_blocks(dice, model):
    """Draw the channels of a multicarrier model as one network."""
    return "Network", joined(model(dice)[1])


def superposed(dice, links):
    """Draw downlink NOMA: a user hears itself and the stronger users, through its own channel."""
    name, arguments = network(dice, links, budgets=True)
    gain = arguments["gains"].diagonal(axis1=1, axis2=2)
    strength = gain / arguments["noise"]
    arguments["gains"] = gain[..., None] * (strength[:, None] >= strength[..., None])
    arguments["max_power"] = np.where(
        np.isinf(arguments["total_power"])[:, None], 1, dice.holed(np.full_like(gain, np.inf), 1)
    )
    return name, arguments | {"sinr_gap": dice.either(1, 1, 1, arguments["sinr_gap"])}


def antennas(dice, model, links, count, *, budgets=False):
    arguments, unit = _limits(dice, links, links, budgets)
    shape = links, links, count

    def gaussian(*shape):
        return np.sqrt(-np.log(dice.even(*shape))) * np.exp(2j * np.pi * dice.even(*shape))

    common = gaussian(1, 1, count)
    nearly = common + dice.decades(-9, -1, 1, 1, 1) * gaussian(*shape)
    whole = dice.among([-1, 0, 1, 1], *shape)
    direction = dice.either(gaussian(*shape), gaussian(*shape), common, nearly, whole)
    # Beyond this, float64 cannot tell what a beamformer lets through.
    snr = np.minimum(dice.snr(np.eye(links, dtype=bool)), 1e11)
    gains = snr * arguments["noise"][..., None] / unit[:, None]
    return model, arguments | {"channels": np.sqrt(gains)[..., None] * direction}


def downlink(dice, users, count):
    """Take one receiver's channels of an uplink, with SNRs of up to 60 dB."""
    _, given = antennas(dice, "Simo", users, count)
    noise, total = given["noise"], dice.either(1, 10, dice.decades(-6, 6))
    snr = given["channels"][:, 0] * np.sqrt(given["max_power"] / noise[:, :1])[..., None]
    snr *= np.minimum(1, 1e3 / np.linalg.norm(snr, axis=2, keepdims=True))
    channels = snr * np.sqrt(noise / total[:, None])[..., None]
    return "MisoDownlink", {"channels": channels, "noise": noise, "total_power": total}


def aloha(dice, users):
    rate = dice.either(1, 4 * dice.even(users), dice.decades(-10, 10, users))
    collides = dice.even(users, users) < dice.among([0, 0.5, 0.8, 1, 1], 1, 1)
    return "Aloha", {"link_rate": dice.holed(rate), "collides": collides}


def channel(dice, model, links, *, budgets=False):
    """Draw an interference channel for a model that does more than bear the noise."""
    _, arguments = network(dice, links, budgets=budgets)
    del arguments["sinr_gap"], arguments["self_interference"]
    return model, arguments


def relay(dice, decoding):
    power = dice.holed(dice.either(1, dice.decades(-3, 3, 1), dice.decades(-3, 3, 3)))
    uplink, downlink = np.sqrt(dice.snr(np.ones((2, 3), bool))).swapaxes(0, 1)
    arguments = {"uplink": uplink * np.exp(6j * dice.even(3)), "downlink": downlink}
    relay_power = dice.either(1, power.max(1), dice.decades(-3, 6))
    return "Relay", arguments | {
        "max_power": power,
        "relay_power": relay_power,
        "decoding": decoding,
    }


def region(dice):
    """Draw a union of two polytopes with fractional coefficients, in three powers of two links."""
    own, max_power = np.eye(3, dtype=bool), dice.holed(dice.either(1, dice.decades(-3, 3, 2)))
    noise = dice.either(1, dice.decades(-13, 3, 3))
    signal, interference = (dice.snr(mask) * noise[..., None] for mask in (own, ~own))
    rate_sums = (1, 0), (0, 1), (1, 2.5), (0.3, 1)
    capacity_sums = (1, 0, 0), (0, 0.7, 0), (0.5, 0, 1), (0, 1, 1.1)
    return "RateRegion", {
        "signal": signal,
        "interference": interference * (dice.even(3, 3) < 0.6),
        "noise": noise,
        "max_power": max_power,
        "constraints": (rate_sums, capacity_sums),
        "union": ((True, True, False, True), (False, False, True, True)),
        "sent_by": (0, 1, 1),
    }


def rated(dice, model, objective, *, min_rates=False, sums=False, sharing=None, rate=None):
    """Return a case of a model with an objective. ``sharing`` may be "plain" or "coded".

    With ``sums``, two sums of the rates have minimums too.
    """
    case = Case(*model, objective, margin=np.ones(dice.count), rate=rate)
    physics = physics_of(case, np.float64)
    links, top = physics.links, physics.top[..., 0].T
    case = dataclasses.replace(case, terms=_terms(dice, objective, top[:, :links]))
    if (case.model, objective) == ("MisoDownlink", "GlobalEfficiency"):
        case.terms["inefficiency"][:] = case.terms["inefficiency"][:, :1]
    if sharing is None:
        planted = _on_the_edge(dice, physics)
    else:
        mean = np.where(top > 0, top, 1)[:, :links] * dice.either(0.5, dice.decades(-3, 0.3, links))
        average = {"average_power": dice.holed(mean, np.inf)} if sharing == "coded" else {}
        idle = np.zeros((dice.count, (links + 1) * (top.shape[1] + 1)))
        case = dataclasses.replace(case, sharing=average, planted=idle)
        planted = _taking_turns(dice, problem_of(case, np.float64))
    case = dataclasses.replace(case, planted=planted)
    if not min_rates:
        return case
    rates = problem_of(case, np.longdouble).rates(columns(planted, np.longdouble), 0)[..., 0].T
    margin = dice.among(_MARGINS)
    least = dice.holed(_rounded_down(rates * (1 - margin[:, None].astype(np.longdouble))))
    # A few links need a rate whether or not they can have one.
    asked = dice.even() < 0.03
    least[asked, 0], margin[asked] = dice.decades(-12, 3)[asked], -1
    minimums = {"min_rate": least}
    if sums:
        shares = dice.holed(
            dice.either(1, dice.among([0, 1], 2, links), dice.decades(-5, 5, 2, links))
        )
        wanted = (shares * rates[:, None]).sum(2) * (1 - margin[:, None].astype(np.longdouble))
        minimums["min_rate"] = dice.either(0, 0, least)
        minimums["min_sum_rate"] = shares, dice.holed(_rounded_down(wanted))
    return dataclasses.replace(case, arguments=case.arguments | minimums, margin=margin)


def formula(dice, name):
    lower = dice.either(0, 0, dice.even(2))
    if name == "bumps":
        lower = -3 * dice.even(2)
    upper = lower + dice.holed(dice.either(2, 4 * dice.even(2), dice.decades(-9, 0.5, 2)))
    a = dice.snr(np.array([[True, False], [True, False]])).reshape(-1, 4)
    planted = np.clip(lower + (upper - lower) * (2 * dice.even(2) - 0.5), lower, upper)
    margin = dice.among(_MARGINS)
    case = Case(name, {"lower": lower, "upper": upper, "a": a}, planted=planted, margin=margin)
    _, sides = problem_of(case, np.longdouble).parts(
        columns(planted, np.longdouble), margin[:, None]
    )
    _, exact = problem_of(case, np.longdouble).parts(columns(planted, np.longdouble), 0)
    level = -_rounded_down(sides - 2 * exact)[..., 0].T
    return dataclasses.replace(case, arguments=case.arguments | {"level": level})


def _limits(dice, links, receivers, budgets):
    """Return the arguments that all models with powers share, and each power's unit."""
    unit = dice.either(1, 1, dice.decades(-6, 6, 1), dice.decades(-4, 4, links))
    arguments = {
        "noise": dice.either(1, 1, 1e-13, dice.decades(-20, 5, receivers)),
        "max_power": unit * (dice.even(links) > 0.02),
        "sinr_gap": dice.either(1, 1, 4, dice.decades(-1, 2, links)),
    }
    if budgets:
        shares = dice.either(1, dice.among([0, 1], 1, links), dice.decades(-6, 2, 1, links))
        shares = shares / unit[:, None]
        part = dice.either(1 / links, 0.5, 1, dice.even(1), dice.decades(-6, 0, 1))
        limit = (shares * unit[:, None]).sum(2) * part * (dice.even(1) > 0.02)
        total = dice.either(unit.max(1), unit.sum(1) * dice.even(), unit.sum(1), np.inf)
        unlimited = dice.holed(arguments["max_power"], np.inf)
        arguments["max_power"] = np.where(np.isinf(total)[:, None], unit, unlimited)
        arguments |= {"budget": (shares, limit), "total_power": total}
    return arguments, unit


def _terms(dice, objective, top):
    links = top.shape[1]
    terms = {} if objective == "GlobalEfficiency" else {"weights": dice.weights(links)}
    if objective.endswith("Efficiency"):
        drawn = dice.holed(dice.either(1, 4, 1 + 9 * dice.even(links), dice.decades(-3, 3, links)))
        static = dice.either(1, dice.decades(-2, 1, links), dice.decades(-9, 6, links))
        static = static * np.where(top > 0, top, 1)
        terms |= {"inefficiency": drawn, "static_power": static if terms else static[:, 0]}
    return terms


def _on_the_edge(dice, physics):
    """Return a point at which no link can gain unless another loses, in most instances."""
    count = len(physics.top)
    shares = dice.holed(dice.either(1, dice.even(count), dice.decades(-6, 0, count)))
    norm = np.sum if "collides" in physics.given else np.max
    shares = np.nan_to_num(shares / norm(shares[:, : physics.links], axis=1, keepdims=True))
    return physics.mended(columns(np.minimum(shares, 1), float) * physics.top)[..., 0].T


def _taking_turns(dice, mixture):
    """Return a schedule. Half of them give each link a slot of its own, which is often best."""
    links, slots = mixture.model.links, mixture.slots
    variables = len(mixture.model.top)
    alone = np.hstack([np.ones((slots, 1)), np.eye(variables)[np.arange(slots) % links]])
    shares = dice.either(alone, dice.even(slots, variables + 1))
    shares[..., 0] = dice.even(slots)
    return mixture.mended(columns(shares.reshape(dice.count, -1), float) * mixture.top)[..., 0].T


def _rounded_down(exact):
    near = exact.astype(np.float64)
    return np.where(near > exact, np.nextafter(near, -np.inf), near)
