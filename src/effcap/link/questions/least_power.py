"""Chooses how a link is sized: for its least power, or where a solver can do it directly, for its greatest rate."""

import contextlib
import dataclasses
import math

from effcap.link.link import BACKLOG, Link
from effcap.link.questions.with_memory import size_with_memory
from effcap.link.reports.comparisons import Comparisons
from effcap.link.result import Design, comparisons_of, make_design, parts_of
from effcap.link.sizing.by_bound import efficient_budgets, has_bound, least_power, most_rate, sure_capacity
from effcap.link.sizing.by_simulation import tilted_or_plain
from effcap.link.sizing.families import Member
from effcap.link.sizing.idle_frames import with_idle_frames, without_idle_frames
from effcap.link.sizing.limits import bursts_of, require_possible
from effcap.link.sizing.with_queue import size_with_queue
from effcap.support.display import rounded_down
from effcap.support.errors import EffcapError, InfeasibleError, InputError, muted
from effcap.traffic.bursts import Bursts

_NOTHING_TO_GAIN = (
    "a deadline so long that seeing the queue would save under {:g} dB, so this policy does not look at it"
)
_LONG_IN_FADES, _LONG_IN_FRAMES = 40, 200  # with memory, and without
_NEGLIGIBLE_DB, _NEGLIGIBLE_IF_INDEPENDENT_DB = 0.1, 0.01
_DB_PER_DECADE = 30.0  # of rate: roughly what a tenfold rate costs, so that one search serves both questions


def power_for(link: Link, rate: float) -> Design:
    """The least average power that carries `rate`."""
    return tilted_or_plain(link, lambda own: _power_for(own, rate))


def _power_for(link: Link, rate: float) -> Design:
    if needs_the_loop(link):
        sized = _with_feedback(link, rate)
    elif link.channel.is_independent:
        sized = make_design(link, Member(least_power(link, link.fading, rate), rate))
    else:
        gains, naive = link.fading.without_memory(), None
        with muted():
            # The bound may fail where the queue itself would not, but no memory helps where the mean rate fails.
            start = least_power(
                link._replace(target=link.target._replace(violation=1 - 1e-9)), gains.draft(), rate
            ).snr_db
            with contextlib.suppress(InfeasibleError):
                naive = Member(least_power(link, gains, rate), rate)
        sized = size_with_memory(link, lambda margin_db: (margin_db, rate), start, naive)
    floor = link.supply.min_bits_per_joule
    if floor is not None and (sized.bits_per_joule or 0) < floor:
        raise InfeasibleError(
            f"{link.signal.name} carries this rate at no more than {rounded_down(sized.bits_per_joule or 0, 4)} bit/J, "
            f"below the floor of {floor:.4g}"
        )
    return sized if needs_the_loop(link) else _comparable(sized, link)


def needs_the_loop(link: Link) -> bool:
    """Whether only the engine in closed loop, or the MDP, can tell how the link fares."""
    return link.has_feedback or (link.adapts_mcs and not has_bound(link))


def _comparable(sized: Design, link: Link, margin_db: float = 0.0, least_power: float | None = None) -> Design:
    return dataclasses.replace(
        sized, _comparisons=Comparisons(power_for, link._replace(warm=None), sized.rate, margin_db, least_power)
    )


def _with_feedback(link: Link, rate: float) -> Design:
    bursts = bursts_of(link, rate)
    require_possible(link, rate, bursts)
    if link.policy == BACKLOG and (at_the_bound := _at_the_bound(link, rate, bursts)):
        return at_the_bound
    with muted():
        busy, busy_rate = without_idle_frames(link, rate)
        found = size_with_queue(busy, busy_rate, bursts if busy is link else bursts_of(busy, busy_rate))
        found = with_idle_frames(found, rate)
    return _comparable(make_design(link, found.member, found.performance), link, found.margin_db, found.least_power)


def _at_the_bound(link: Link, rate: float, bursts: Bursts | None) -> Design | None:
    """The paper's policy, where the lower bound proves that no backlog policy is better. It needs no simulation."""
    is_independent = link.channel.is_independent
    fades = link.target.deadline(rate, link.frame) / link.channel.memory
    if (
        bursts
        or link.adapts_mcs
        or link.supply.sleep_power is not None
        or link.with_policy("optimal").has_feedback
        or fades <= (_LONG_IN_FRAMES if is_independent else _LONG_IN_FADES)
    ):
        return None
    negligible_db = _NEGLIGIBLE_IF_INDEPENDENT_DB if is_independent else _NEGLIGIBLE_DB
    with muted(), contextlib.suppress(EffcapError):  # a comparison that fails must not lose the design
        papers = power_for(link._replace(policy="optimal"), rate)
        if papers.average_dbm - papers.lower_bound_dbm < negligible_db:
            assumptions = (*papers.assumptions, _NOTHING_TO_GAIN.format(negligible_db))
            return dataclasses.replace(papers, policy=BACKLOG, assumptions=assumptions)
    return None


def rate_for(link: Link, average_dbm: float) -> Design:
    """The greatest rate that a budget carries, where `needs_the_loop` is false."""
    return _comparable(tilted_or_plain(link, lambda own: _rate_without_feedback(own, average_dbm)), link)


def _rate_without_feedback(link: Link, average_dbm: float) -> Design:
    radio, floor = link.radio, link.supply.min_bits_per_joule
    snr_db, power_range_dbm = average_dbm - radio.unit_dbm, None
    if link.channel.is_independent:
        if floor is not None:
            low, snr_db = efficient_budgets(link, link.fading, snr_db, floor)
            power_range_dbm = low + radio.unit_dbm, snr_db + radio.unit_dbm
        best = most_rate(link, link.fading, snr_db)
        return make_design(link, Member(best, sure_capacity(best) * radio.bandwidth), None, power_range_dbm)
    if floor is not None:
        raise InputError(
            f"max_rate takes min_bits_per_joule only on independent frames, not on {link.channel.description}"
        )
    with muted():
        best = most_rate(link, link.fading.without_memory(), snr_db)
    start = -_DB_PER_DECADE * math.log10(best.mean_rate * radio.bandwidth)
    naive = Member(best, sure_capacity(best) * radio.bandwidth)
    return size_with_memory(link, lambda margin_db: (snr_db, 10 ** (-margin_db / _DB_PER_DECADE)), start, naive)


def on_link(sized: Design, link: Link) -> Design:
    """The same policy on a link that differs only in its path loss, or in a cap that is never reached."""
    own, member, performance = parts_of(sized)
    moved = make_design(link._replace(policy=own.policy), member, performance)
    naive = sized.independent and make_design(link, *parts_of(sized.independent)[1:])
    moved = dataclasses.replace(moved, policy=sized.policy, assumptions=sized.assumptions)
    return dataclasses.replace(moved, independent=naive, _comparisons=comparisons_of(sized).on(link))
