"""The flags that state a problem: how to read its file, the model and the objective."""

import argparse
from collections.abc import Collection
from typing import Any, NamedTuple, TypeAlias

from jaxwsr._cli.names import OBJECTIVE_NAMES
from jaxwsr._cli.quantities import PLAIN, POWER, RATIO, Units
from jaxwsr._cli.spelling import flag

# The file's name and each flag that was given, as JSON values. A result file records them.
Flags: TypeAlias = dict[str, Any]


class Value(NamedTuple):
    """A flag for the argument of that name of a model or an objective."""

    help: str
    units: Units
    per_link: bool = True


LEAST_POWER = "least-power"
_NETWORK = {
    "noise": Value("noise power or density, such as 5e-12, -104dBm or -174dBm/Hz", POWER),
    "max_power": Value("limit on each link's power, such as 200mW; 10:10:40dBm is a sweep", POWER),
    "power_floor": Value("least power of each link, such as 1mW", POWER),
    "total_power": Value("limit on the sum of the powers, or a sweep of it", POWER, per_link=False),
    "subcarrier_power": Value("limit on a link's power on each subcarrier", POWER),
    "min_rate": Value("least rate of each link, in bit/s/Hz or such as 5Mbit/s", PLAIN),
    "min_sinr": Value("least SINR of each link, such as 10dB", RATIO),
    "self_interference": Value("gain with which a link disturbs its own receiver", RATIO),
    "sinr_gap": Value("factor by which the coding falls short of capacity, such as 6dB", RATIO),
    "sinr_cap": Value("highest SINR that still raises a rate, such as 30dB", RATIO),
    "weights": Value("weight of each link", PLAIN),
}
_EFFICIENCY = {
    "inefficiency": Value("power drawn for each unit of power sent", RATIO),
    "static_power": Value("what a silent link draws; for global-efficiency, all of them", POWER),
}
_RELAY = {"relay_power": Value("for relay, what the relay spends", POWER, per_link=False)}
VALUES = _NETWORK | _EFFICIENCY | _RELAY
# The arrays that state a general rate region beside its file of signal gains.
REGION = {
    "interference": "[..., term, power], the gains that each capacity hears as noise; default: 0",
    "rate_sums": "[constraint, link], the A of A @ rates <= M @ capacities",
    "capacity_sums": "[constraint, term], the M",
    "union": "[member, constraint], 1 where a constraint holds in a member",
    "sent_by": "the link that spends each power, counted from 0",
}
READING = (
    *("key", "columns", "header", "encoding", "values", "complex_axis", "transposed"),
    *("batch_axis", "flattened", "links", "select", "allow_zeros"),
)
CELLS = "serving", "downlink", "uplink"
# The flags that add rows to a matrix and its limits, and may be repeated.
ROWS = "budget", "min_sum_rate", "subcarrier_budget"
ONE_EACH = "one_channel", "one_link"
# The flags that need --subcarriers.
OF_SUBCARRIERS = "subcarrier_power", "subcarrier_budget", "subcarrier_axis", *ONE_EACH, "joined"
# The flags that may name a file.
IN_FILES = *VALUES, "collides", "serving", "listens_to", *REGION
_EITHER = "header", "transposed"
_ALL = (
    *("file", *READING, "objective", *VALUES, *ROWS, "snr", "bandwidth", "subcarriers"),
    *("subcarrier_axis", "per_link", "per_channel", "model", "collides", "power_levels", *CELLS),
    *("listens_to", "decoding", *REGION, *ONE_EACH, "joined"),
)


def add_network(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """Add the flags for a network's sum rate. The command adds ``file``, for the channels."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--key", metavar="NAME", help="the array; default: the only one shaped like channels")
    add("--columns", metavar="NAMES", help="a table's columns of gains, as in g11:g44, 'g*' or 2:5")
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether a table's first row of numbers is its header")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1252")
    add(
        "--values",
        type=str.lower,
        choices=("power", "amplitude", "db", "gain-db", "loss-db"),
        help="what the numbers are; default: as named, or amplitude if complex, or else power",
    )
    add(
        "--complex-axis",
        type=axis,
        metavar="AXIS",
        help="holds real and imaginary parts, as -1; or none",
    )
    add("--transposed", action=either, help="whether the matrices are [tx, rx], not [rx, tx]")
    add("--batch-axis", choices=("first", "last"), help="the axis that counts the channels")
    add("--flattened", choices=("rows", "columns"), help="the order of flattened matrices")
    add("--links", type=int, metavar="K", help="the number of links, if the shape allows several")
    add("--select", metavar="START:STOP", help="only these channels; 0:100 is the first hundred")
    add("--allow-zeros", action="store_true", help="accept a channel that is all zeros")

    add = parser.add_argument_group(
        "the problem",
        "A VALUE is a number, a list with one for each link (1,1,2), a FILE, FILE:NAME, or :NAME "
        "for an array beside the channels. :10:12 takes a table's columns. Beside a unit, a "
        "plain power is in watts.",
    ).add_argument
    for name, value in _NETWORK.items():
        if name not in without:
            add(flag(name), metavar="VALUE", help=value.help)
    add(
        "--power-levels",
        metavar="SHARES",
        help="the shares of --max-power that are allowed; 0,1 is on/off, and -10dB is 0.1",
    )
    add(
        "--budget",
        nargs=2,
        action="append",
        metavar=("SHARES", "LIMIT"),
        help="the limit SHARES @ power <= LIMIT, such as 1,1,0,0 200mW; may be repeated",
    )
    add(
        "--min-sum-rate",
        nargs=2,
        action="append",
        metavar=("SHARES", "LEAST"),
        help="the minimum SHARES @ rates >= LEAST, such as 1,1,0,0 2; may be repeated",
    )
    add(
        "--snr",
        metavar="LEVELS",
        help="power limit over noise in dB, in place of one of them; a list (0,10,20), a range "
        "(0:5:30) or an array (:NAME) makes a sweep",
    )
    add("--bandwidth", metavar="HZ", help="of the whole band, such as 10MHz; gives rates in bit/s")
    add(
        "--listens-to",
        metavar="VALUE",
        help="for multicast, the link that each receiver wants, counted from 0; the file then "
        "holds gains as [..., receiver, link]",
    )
    for first in "link", "channel":
        add(
            f"--per-{first}",
            action="append",
            metavar="NAME",
            help=f"the file for --NAME runs over the {first}s first, where its shape fits both",
        )
    add = parser.add_argument_group(
        "subcarriers", "Power limits, minimum rates and the objective concern sums over them."
    ).add_argument
    add("--subcarriers", type=int, metavar="C", help="the batch axis of this length shares power")
    add(
        "--subcarrier-axis",
        type=int,
        metavar="AXIS",
        help="which batch axis that is, counted from 0, if several have the length",
    )
    add(
        "--subcarrier-budget",
        nargs=2,
        action="append",
        metavar=("SHARES", "LIMIT"),
        help="like --budget, on each subcarrier by itself",
    )
    add("--one-channel", action="store_true", help="each link uses at most one subcarrier")
    add("--one-link", action="store_true", help="each subcarrier carries at most one link: OFDMA")
    if "joined" not in without:
        add(
            "--joined",
            action="store_true",
            help="give each link on each subcarrier a rate and a weight of its own",
        )
    add = parser.add_argument_group(
        "cells", "The file holds gains as [..., user, station], and each user is a link."
    ).add_argument
    add("--serving", metavar="VALUE", help="each user's station, counted from 0")
    add("--downlink", action="store_true", help="stations send; --max-power is each station's")
    add("--uplink", action="store_true", help="users send; --noise is each station's")


def add_all(parser: argparse.ArgumentParser) -> None:
    """Add those flags, and the ones for every other objective and model."""
    add_network(parser)
    add = parser.add_argument_group("other objectives and models").add_argument
    add(
        "--objective",
        choices=OBJECTIVE_NAMES,
        metavar="NAME",
        help="%(choices)s; default: sum-rate",
    )
    for name, value in (_EFFICIENCY | _RELAY).items():
        add(flag(name), metavar="VALUE", help=value.help)
    add(
        "--model",
        choices=(
            *("network", "joint-decoding", "han-kobayashi"),
            *("aloha", "simo", "miso", "miso-downlink", "relay", "rate-region"),
        ),
        metavar="NAME",
        help="network, the default, joint-decoding or han-kobayashi; aloha, whose file holds link "
        "rates [..., user]; simo or miso, with amplitudes [..., rx, tx, antenna]; "
        "miso-downlink, with amplitudes [..., user, antenna]; relay, with uplink and downlink "
        "amplitudes [..., 2, user]; or rate-region, with signal gains [..., term, power]",
    )
    add("--decoding", metavar="NAME", help="for relay: tin, joint, snd or split")
    for name, meaning in REGION.items():
        add(flag(name), metavar="VALUE", help=f"for rate-region: {meaning}")
    add("--collides", metavar="FILE", help="for aloha, [..., victim, sender]; default: all pairs")


def axis(text: str) -> int | str:
    return text if text == "none" else int(text)


def given(arguments: argparse.Namespace) -> Flags:
    """Return the file's name and the flags that were given."""
    flags = {name: getattr(arguments, name, None) for name in _ALL}
    named = [*(flags["per_link"] or ()), *(flags["per_channel"] or ())]
    if "powers" in named and not getattr(arguments, "powers", None):
        raise ValueError("--per-link and --per-channel take powers only where POWERS are scored")
    # Two switches have a --no- form. Any other that is off was not given.
    given = {name: v for name, v in flags.items() if v is not None}
    return {name: v for name, v in given.items() if v is not False or name in _EITHER}
