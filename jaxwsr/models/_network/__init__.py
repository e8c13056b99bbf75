"""The interference network, and the rates that powers give in it."""

from jaxwsr.models._network.network import (
    Network,
    array_module,
    budget_limit,
    budget_rows,
    has_infinite_gains,
    per_link_argument,
    power_limit,
    require_network,
)
from jaxwsr.models._network.signals import (
    at_receivers,
    members,
    own_gains,
    rate_of,
    rates,
    sinr_of,
    split_gains,
    split_infinite,
    worst,
)
from jaxwsr.models._network.subsets import take, take_links

__all__ = [
    "Network",
    "array_module",
    "at_receivers",
    "budget_limit",
    "budget_rows",
    "has_infinite_gains",
    "members",
    "own_gains",
    "per_link_argument",
    "power_limit",
    "rate_of",
    "rates",
    "require_network",
    "sinr_of",
    "split_gains",
    "split_infinite",
    "take",
    "take_links",
    "worst",
]
