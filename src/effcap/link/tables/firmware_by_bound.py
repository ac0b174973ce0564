"""Sizes a table for firmware where its queue is a random walk, so that Kingman's bound holds for the table itself."""

import math

import numpy as np

from effcap.link.link import Link
from effcap.link.sizing.families import Member
from effcap.link.sizing.limits import out_of_reach
from effcap.link.sizing.performance import BOUND, Performance, by_simulation
from effcap.link.tables.firmware_family import FirmwareFamily, Shape
from effcap.support.errors import ConvergenceError

_LOG_THETAS = (0.0, 0.15, -0.15, 0.4)  # rows are discrete, so the design's own θ is not always the best
_REACH_DB, _HALVINGS = 80.0, 14
_FRAMES = 1 << 24


def size_by_table_bound(link: Link, family: FirmwareFamily) -> tuple[Member, Performance]:
    """The violation is what fresh frames show, or the bound where it is too rare for them."""
    found = [member for log_theta in _LOG_THETAS if (member := _least(link, family, Shape(log_theta, 1)))]
    if not found:
        raise out_of_reach(link, 1.0)
    member = min(found, key=lambda one: _scored(link, one)[1])
    performance = by_simulation(link, member, _FRAMES)
    assert performance.confirmation is not None
    row = performance.confirmation.tail(performance.confirmation.deadline)[0]
    if row.low > link.target.violation:
        raise ConvergenceError(f"the table for {link.signal.name} did not hold up on fresh frames")
    if row.observed and row.high <= link.target.violation:
        return member, performance
    return member, performance._replace(method=BOUND, violation=link.target.violation)


def _least(link: Link, family: FirmwareFamily, shape: Shape) -> Member | None:
    best, low, high = None, -_REACH_DB, _REACH_DB
    for _ in range(_HALVINGS):
        member = family.member(shape, middle := (low + high) / 2)
        best, low, high = (member, low, middle) if _scored(link, member)[0] else (best, middle, high)
    return best


def _scored(link: Link, member: Member) -> tuple[bool, float]:
    """Whether its effective capacity at the target's θ carries the arrivals, and its mean power."""
    rows = member.rows
    shares = np.diff(np.append(0, link.fading.cdf(rows.from_gain[1:] * (1 - 1e-12))), append=1.0).clip(0)
    exponents = link.target.theta(member.rate) * (member.rate * link.frame - rows.rates * link.tb)
    return float(shares @ np.expm1(np.minimum(exponents, math.log(1e300)))) <= 0, float(shares @ rows.powers)
