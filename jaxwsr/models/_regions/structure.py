"""The part of a rate region that a whole batch shares, and that its kernels are compiled for."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices, Mask, array_module
from jaxwsr._core.checks import Numbers

# The kernels are unrolled over all but the members, and compile for minutes beyond these.
MOST = {"links": 16, "powers": 16, "terms": 256, "constraints": 256, "members": 2**16}
_WIDEST_COEFFICIENT = 1e6


class Structure:
    """Which rates and capacities each constraint adds up. Equal structures share compiled code.

    A point x is ``(power[link], rates[link], member)``. If the powers are not simply one for each
    link, they follow, and ``power`` holds their sums.

    Attributes:
        rate_sums: ``[constraint, link]``, the A of ``A @ rates <= M @ capacities``.
        capacity_sums: ``[constraint, term]``, the M.
        union: ``[member, constraint]``, the constraints that hold in each member.
        sent_by: ``[power]``, the link whose transmitter spends each power.
        sends: ``[link, power]``, the same as zeros and ones.
        layered: Whether the powers are other than one for each link, in order.
        addends: The most capacities that a constraint adds up.
    """

    def __init__(self, constraints: Any, union: Any, sent_by: Any, terms: int, powers: int) -> None:
        self.rate_sums, self.capacity_sums = _checked_constraints(constraints, terms)
        self.rows, self.links = len(self.rate_sums), len(self.rate_sums.T)
        self.union = _checked_union(union, self.rows)
        self.members, self.terms, self.powers = len(self.union), terms, powers
        sizes = self.links, powers, terms, self.rows, self.members
        for (name, most), size in zip(MOST.items(), sizes, strict=True):
            if size > most:
                raise ValueError(f"the region has {size:,} {name}, and the limit is {most:,}")
        for member, link in np.argwhere(self.union @ self.rate_sums == 0)[:1]:
            where = "" if union is None else f" in union[{member}]"
            raise ValueError(f"no constraint limits the rate of link {link}{where}; add one")
        self.sent_by = _checked_senders(sent_by, self.links, powers)
        self.sends = 1.0 * (np.arange(self.links)[:, None] == self.sent_by)
        self.layered = not np.array_equal(self.sent_by, np.arange(self.links))
        self.addends = int(np.count_nonzero(self.capacity_sums, axis=1).max())
        arrays = self.rate_sums, self.capacity_sums, self.union, self.sent_by
        self._key = sizes, *(array.tobytes() for array in arrays)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._key == other._key

    @functools.cached_property
    def tally(self) -> Indices:
        """``[m, constraint]``, in how many of the first m members each constraint holds."""
        return np.pad(self.union.cumsum(0), [(1, 0), (0, 0)])

    def pack(self, power: Numbers, rates: Numbers, member: Numbers, total: Numbers) -> Numbers:
        """Join a point's parts along the first axis. ``total`` is each link's sum of powers."""
        parts = [total, rates, member[None], power][: 3 + self.layered]
        return array_module(*parts).concatenate(parts)

    def unpack(self, x: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Return the powers, the rates and the member, of points along the first axis."""
        links = self.links
        power = x[2 * links + 1 :] if self.layered else x[:links]
        return power, x[links : 2 * links], x[2 * links]


def _checked_constraints(constraints: Any, terms: int) -> tuple[Floats, Floats]:
    if not isinstance(constraints, tuple | list) or len(constraints) != 2:
        raise TypeError("constraints must be a pair (A, M), for A @ rates <= M @ capacities")
    pair = []
    for letter, value in zip("AM", constraints, strict=True):
        name = f"constraints {letter}"
        matrix = checks.nonnegative(name, value, "a constraint only adds up")
        if matrix.ndim != 2 or not matrix.size:
            raise ValueError(
                f"{name} has shape {matrix.shape}; give it a row for each constraint, and no "
                "batch axes"
            )
        extreme = (matrix > _WIDEST_COEFFICIENT) | (matrix < 1 / _WIDEST_COEFFICIENT)
        remedy = f"use 0, or a number within a factor of {_WIDEST_COEFFICIENT:g} of 1"
        checks.refuse(name, matrix, extreme & (matrix > 0), remedy)
        pair.append(matrix)
    rate_sums, capacity_sums = pair
    if capacity_sums.shape != (len(rate_sums), terms):
        raise ValueError(
            f"constraints M has shape {capacity_sums.shape}; give it the {len(rate_sums)} rows of "
            f"A, and a column for each of the {terms} terms"
        )
    return rate_sums, capacity_sums


def _checked_union(union: ArrayLike | None, rows: int) -> Mask:
    marks = checks.as_numbers("union", np.ones((1, rows)) if union is None else union)
    if marks.shape[1:] != (rows,) or not marks.size:
        raise ValueError(
            f"union has shape {marks.shape}; give it a row for each member, with True or False "
            f"for each of the {rows} constraints"
        )
    checks.refuse("union", marks, (marks != 0) & (marks != 1), "use True or False")
    held: Mask = marks == 1
    held.flags.writeable = False
    return held


def _checked_senders(sent_by: ArrayLike | None, links: int, powers: int) -> Indices:
    if sent_by is None and powers != links:
        raise ValueError(
            f"there are {powers} powers for {links} links; name each power's link in sent_by"
        )
    given = checks.as_numbers("sent_by", np.arange(links) if sent_by is None else sent_by)
    if given.shape != (powers,):
        raise ValueError(
            f"sent_by has shape {given.shape}; name a link for each of {powers} powers"
        )
    remedy = f"name one of the {links} links, from 0 on"
    checks.refuse("sent_by", given, ~np.isin(given, np.arange(links)), remedy)
    senders: Indices = given.astype(np.intp)
    senders.flags.writeable = False
    return senders
