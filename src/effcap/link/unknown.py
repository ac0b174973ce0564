"""Chooses how a link is sized: for its least power, or where a solver can do it directly, for its greatest rate."""

import contextlib
import dataclasses
import functools
import math

from effcap.link.backlog_family import BacklogFamily
from effcap.link.betting_families import backlog_family
from effcap.link.calibration_by_stretches import tilted_or_plain
from effcap.link.comparisons import Comparisons
from effcap.link.families import Member
from effcap.link.limits import bursts_of, least_possible_power, require_possible
from effcap.link.link import BACKLOG, Link
from effcap.link.result import Design, comparisons_of, make_design, parts_of
from effcap.link.size_by_bound import efficient_budgets, has_bound, least_power, most_rate, sure_capacity
from effcap.link.size_with_memory import size_with_memory
from effcap.link.size_with_queue import size_backlog, size_baseline
from effcap.link.verdict import Verdict
from effcap.support.display import rounded_down
from effcap.support.errors import EffcapError, InfeasibleError, InputError, muted, warn
from effcap.traffic.bursts import Bursts

_IN_ITS_PLACE = _LONG, _AT_THE_LIMIT, _NO_GAIN, _UNEVEN = tuple(
    f"{reason}, so this is the optimal policy's design"
    for reason in (
        "at so long a deadline, seeing the queue saves little or nothing",
        "so near its limit, the link leaves the backlog policy no room",
        "no backlog policy that was found could use so loose a target",
        "near the signal's top rate the weakest sub-channel decides, which the backlog policy does not see",
    )
)
_UNUSED = 0.65  # of the target: a backlog policy that is surely late less than this has jumped past it
_LOADED = 0.15  # of the top rate: above it, some frames need sub-channels that their equivalent gain hides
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
    """Whether only the loop with feedback, or its program, can tell how the link fares."""
    return link.has_feedback or (link.can_be_wrong and not has_bound(link))


def _comparable(sized: Design, link: Link, margin_db: float = 0.0, least_power: float | None = None) -> Design:
    return dataclasses.replace(sized, _comparisons=Comparisons(power_for, link, sized.rate, margin_db, least_power))


def _with_feedback(link: Link, rate: float) -> Design:
    bursts = bursts_of(link, rate)
    require_possible(link, rate, bursts)
    if link.policy != BACKLOG:
        with muted():
            found = size_baseline(link, rate, bursts, least_possible_power(link, rate, bursts))
        return _comparable(make_design(link, found.member, found.verdict), link)
    return _backlog_or_optimal(link, rate, bursts)


def _backlog_or_optimal(link: Link, rate: float, bursts: Bursts | None) -> Design:
    """The optimal policy is a backlog policy too. It is tried wherever the program's grid may not hold it."""
    family = backlog_family(link, rate, bursts)

    @functools.cache
    def optimal() -> Design | None:
        with muted(), contextlib.suppress(EffcapError):  # a comparison that fails must not lose the design
            return power_for(link._replace(policy="optimal"), rate)
        return None

    is_long = _is_long(link, rate, bursts, family)
    if is_long and (simpler := optimal()) and _is_near_the_bound(link, simpler, family):
        return _in_its_place(simpler, _LONG)
    try:
        with muted():
            found = size_backlog(link, rate, bursts, family)
    except InfeasibleError:
        if simpler := optimal():  # whole steps of the queue's grid waste some of a cap, or of the greatest rate
            return _in_its_place(simpler, _AT_THE_LIMIT)
        raise
    assert found.verdict.spending is not None
    doubt = _LONG if is_long else _doubt(link, family, found.verdict)
    if doubt and (simpler := optimal()) and simpler.average_dbm <= link.radio.in_dbm(found.verdict.spending.average):
        return _in_its_place(simpler, doubt)
    return _comparable(make_design(link, found.member, found.verdict), link, found.margin_db, found.least_power)


def _doubt(link: Link, family: BacklogFamily, verdict: Verdict) -> str | None:
    """Why the optimal policy may beat the backlog policy that was found, if it may."""
    if family.waking:
        return None
    if link.fading.shape and family.load > _LOADED and not link.can_be_wrong:  # all bets see only that gain
        return _UNEVEN
    if verdict.confirmation is None:
        return _NO_GAIN if link.target.violation > 0.05 else None
    if (run := verdict.confirmation).method != "plain":
        return None
    return _NO_GAIN if run.tail(run.deadline)[0].high < _UNUSED * link.target.violation else None


def _in_its_place(simpler: Design, reason: str) -> Design:
    warn(reason)
    return dataclasses.replace(simpler, warnings=(*simpler.warnings, reason))


def _is_long(link: Link, rate: float, bursts: Bursts | None, family: BacklogFamily) -> bool:
    """Whether the deadline holds so many bursts and fades that the queue's grid may be too coarse to gain."""
    frames = link.target.deadline(rate, link.frame)
    many = frames / max(link.channel.memory, 1 / bursts.chance if bursts else 1)
    return not family.waking and (family.program.queue.is_cut or many > (200 if family.program.is_exact else 40))


def _is_near_the_bound(link: Link, simpler: Design, family: BacklogFamily) -> bool:
    return simpler.average_dbm - link.radio.in_dbm(family.floor) < (0.01 if family.program.is_exact else 0.1)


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
    own, member, verdict = parts_of(sized)
    moved = make_design(link._replace(policy=own.policy), member, verdict)
    naive = sized.independent and make_design(link, *parts_of(sized.independent)[1:])
    warnings = (*moved.warnings, *(text for text in sized.warnings if text in _IN_ITS_PLACE))
    return dataclasses.replace(moved, independent=naive, warnings=warnings, _comparisons=comparisons_of(sized).on(link))
