"""Finds what a link leaves open: its power, or its rate."""

import contextlib
import math

from effcap.link.families import Member
from effcap.link.link import Link
from effcap.link.result import Design, make_design
from effcap.link.size_by_bound import efficient_budgets, least_power, most_rate
from effcap.link.size_with_memory import size_with_memory
from effcap.support.errors import InfeasibleError, InputError, muted

_DB_PER_DECADE = 30.0  # of rate: roughly what a tenfold rate costs, so that one search serves both questions


def power_for(link: Link, rate: float) -> Design:
    """The least average power that carries `rate`."""
    if link.channel.is_independent:
        sized = make_design(link, Member(least_power(link, link.fading, rate), rate))
    else:
        gains, naive = link.fading.without_memory(), None
        with muted():
            # The bound may fail where the queue itself would not, but no memory helps where the mean rate fails.
            start = least_power(link._replace(target=link.target._replace(violation=1 - 1e-9)), gains, rate).snr_db
            with contextlib.suppress(InfeasibleError):
                naive = Member(least_power(link, gains, rate), rate)
        sized = size_with_memory(link, lambda margin_db: (margin_db, rate), start, naive)
    floor = link.supply.min_bits_per_joule
    if floor is not None and (sized.bits_per_joule or 0) < floor:
        raise InfeasibleError(
            f"{link.signal.name} carries this rate at no more than {sized.bits_per_joule:.4g} bit/J, "
            f"below the floor of {floor:.4g}"
        )
    return sized


def rate_for(link: Link, average_dbm: float) -> Design:
    """The greatest rate that a budget carries."""
    radio, floor = link.radio, link.supply.min_bits_per_joule
    snr_db, power_range_dbm = average_dbm - radio.unit_dbm, None
    if link.channel.is_independent:
        if floor is not None:
            low, snr_db = efficient_budgets(link, link.fading, snr_db, floor)
            power_range_dbm = low + radio.unit_dbm, snr_db + radio.unit_dbm
        best = most_rate(link, link.fading, snr_db)
        return make_design(link, Member(best, best.effective_capacity * radio.bandwidth), None, power_range_dbm)
    if floor is not None:
        raise InputError(
            f"max_rate takes min_bits_per_joule only on independent frames, not on {link.channel.description}"
        )
    with muted():
        best = most_rate(link, link.fading.without_memory(), snr_db)
    start = -_DB_PER_DECADE * math.log10(best.mean_rate * radio.bandwidth)
    naive = Member(best, best.effective_capacity * radio.bandwidth)
    return size_with_memory(link, lambda margin_db: (snr_db, 10 ** (-margin_db / _DB_PER_DECADE)), start, naive)
