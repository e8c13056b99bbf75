"""The flags that state a problem: how to read its file, the model and the objective."""

import argparse
import dataclasses
from typing import Any, NamedTuple, TypeAlias

from jaxwsr._cli.model_file import MODELS
from jaxwsr._cli.quantities import PLAIN, POWER, RATIO, Units
from jaxwsr._cli.spelling import flag
from jaxwsr._objectives import OBJECTIVES
from jaxwsr.files._stored_channels import CHOICES, Reading

# The file's name and each flag that was given, as JSON values. A result file records them.
Flags: TypeAlias = dict[str, Any]


class Value(NamedTuple):
    """A flag for the argument of that name of a model or an objective."""

    help: str
    units: Units
    per_link: bool = True


_SUM_RATE = {
    "noise": Value("noise power, such as 5e-12 or -104dBm", POWER),
    "max_power": Value("limit on each link's power, such as 1 or 200mW", POWER),
    "total_power": Value("limit on the sum of the powers", POWER, per_link=False),
    "min_rate": Value("least rate of each link, in bit", PLAIN),
    "self_interference": Value("gain with which a link disturbs its own receiver", RATIO),
    "sinr_gap": Value("factor by which the coding falls short of capacity, such as 6dB", RATIO),
    "weights": Value("weight of each link", PLAIN),
}
_EFFICIENCY = {
    "inefficiency": Value("power drawn for each unit of power sent", RATIO),
    "static_power": Value("what a silent link draws; for global-efficiency, all of them", POWER),
}
VALUES = _SUM_RATE | _EFFICIENCY
READING = tuple(field.name for field in dataclasses.fields(Reading))
_ALL = ("file", *READING, "objective", *VALUES, "budget", "snr", "model", "collides")


def add_sum_rate(parser: argparse.ArgumentParser) -> None:
    """Add the flags for a network's sum rate. The command adds ``file``, for the channels."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--key", metavar="NAME", help="the array; default: the only one shaped like channels")
    add(
        "--values",
        type=str.lower,
        choices=CHOICES["values"],
        help="what the numbers are; default: amplitude if complex, else power",
    )
    add("--transposed", action="store_true", help="the matrices are [tx, rx], not [rx, tx]")
    add("--batch-axis", choices=CHOICES["batch_axis"], help="the axis that counts the channels")
    add("--flattened", choices=CHOICES["flattened"], help="the order of flattened matrices")
    add("--links", type=int, metavar="K", help="the number of links, if the shape allows several")
    add("--select", metavar="START:STOP", help="only these channels; 0:100 is the first hundred")

    add = parser.add_argument_group(
        "the problem",
        "A VALUE is a number, a list with one for each link (1,1,2), a FILE, FILE:NAME, or :NAME "
        "for an array beside the channels. Beside a unit, a plain power is in watts.",
    ).add_argument
    for name, value in _SUM_RATE.items():
        add(flag(name), metavar="VALUE", help=value.help)
    add(
        "--budget",
        nargs=2,
        action="append",
        metavar=("SHARES", "LIMIT"),
        help="the limit SHARES @ power <= LIMIT, such as 1,1,0,0 200mW; may be repeated",
    )
    add(
        "--snr",
        metavar="LEVELS",
        help="power limit over noise in dB, in place of one of them; a list (0,10,20) or a range "
        "(0:5:30) makes a sweep",
    )


def add_all(parser: argparse.ArgumentParser) -> None:
    """Add those flags, and the ones for every other objective and model."""
    add_sum_rate(parser)
    add = parser.add_argument_group("other objectives and models").add_argument
    add("--objective", choices=OBJECTIVES, metavar="NAME", help="%(choices)s; default: sum-rate")
    for name, value in _EFFICIENCY.items():
        add(flag(name), metavar="VALUE", help=value.help)
    add(
        "--model",
        choices=("network", *MODELS),
        help="the file holds [..., rx, tx, antenna] amplitudes for simo and miso, and [..., user] "
        "link rates for aloha; default: network",
    )
    add("--collides", metavar="FILE", help="for aloha, [..., victim, sender]; default: all pairs")


def given(arguments: argparse.Namespace) -> Flags:
    """Return the file's name and the flags that were given."""
    flags = {name: getattr(arguments, name, None) for name in _ALL}
    return {name: v for name, v in flags.items() if v is not None and v is not False}
