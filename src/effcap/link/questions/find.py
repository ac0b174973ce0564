"""Finds the one argument of a design that is left out."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from effcap.channels.choice import channel_of
from effcap.engine.scenario import CALIBRATION, SEARCH
from effcap.link.link import Link, WarmStart
from effcap.link.questions.budget import Axis, Fit, within_budget
from effcap.link.questions.least_power import needs_the_loop, on_link, power_for, rate_for
from effcap.link.result import Design
from effcap.link.sizing.by_bound import most_rate
from effcap.link.sizing.calibration import Precision, Slopes, Trial, calibrate
from effcap.link.sizing.limits import bursts_of
from effcap.link.sizing.with_queue import least_violation
from effcap.support import options
from effcap.support.display import in_units
from effcap.support.errors import ConvergenceError, InfeasibleError, InputError, muted, warn
from effcap.support.names import choose

UNKNOWNS = ("average_dbm", "rate", "path_loss_db", "delay", "violation", "bandwidth")
_LEAST_VIOLATION, _LEAST_SIMULATED = 1e-300, 1e-9
_SAFE_DB = 1e-9
_AT_THE_LIMIT = Precision(0.15, 0.025)
_STEPS_BACK_DB = (0.1, 0.2, 0.5, 1.5, 5.0)


class Question(NamedTuple):
    """`link_at` gives the link and its rate for a value of the unknown. With no `average_dbm`, the cap is all."""

    unknown: str
    link_at: Callable[[float], tuple[Link, float]]
    first: float
    """A value at which the link can be built."""
    average_dbm: float | None


def unknown_named(name: object) -> str:
    """The argument that its own name, or its option's, stands for."""
    by_name = {options.ARGUMENTS[one].key or one: one for one in UNKNOWNS} | {one: one for one in UNKNOWNS}
    return by_name[choose("find", name, by_name)]


def first_guess(unknown: str, rate: float | None, frame: float | None) -> float:
    """Where a search starts."""
    if unknown == "bandwidth":
        return max(rate or 1e6, 64 / (frame or 1e-3))
    return {"delay": 20 * (frame or 1e-3), "violation": 1e-3, "path_loss_db": 100.0}.get(unknown, 1.0)


def found(question: Question) -> Design:
    """The design at the most demanding value of the unknown that the budget allows."""
    unknown, _, first, average_dbm = question = _warm_started(question)
    link = question.link_at(first)[0]
    if link.supply.min_bits_per_joule is not None and (
        unknown != "rate" or needs_the_loop(link) or average_dbm is None
    ):
        raise InputError(
            "min_bits_per_joule goes only with finding the power, or with finding the rate for an average power "
            "where a bound sizes the link"
        )
    if unknown == "rate" and average_dbm is not None and not needs_the_loop(link):
        return rate_for(link, average_dbm)
    is_shift = unknown == "path_loss_db" and link.supply.sleep_power is None and link.radio.min_power_dbm is None
    try:
        fit = _by_cap(question) if average_dbm is None else _by_average(question, average_dbm, is_shift)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"no {options.ARGUMENTS[unknown].label.lower()} will do for {link.signal.name}: {error}"
        ) from None
    sized, axis = fit.design, _axis(question, link)
    if fit.place == axis.high and not is_shift:
        text = f"the budget allows more, but the search for the {unknown} stops at {getattr(sized, unknown):.3g}"
        sized = dataclasses.replace(sized, warnings=(*sized.warnings, text))
    for text in sized.warnings:
        warn(text)
    return sized


def _warm_started(question: Question) -> Question:
    """The question, whose links share their channel, and so its model and its frames, and each design's findings."""
    first, warm = question.link_at(question.first)[0], WarmStart()

    def link_at(value: float) -> tuple[Link, float]:
        link, rate = question.link_at(value)
        if question.unknown != "bandwidth":  # the subcarriers depend on it
            link = link._replace(channel=first.channel, signal=first.signal)
        return link._replace(warm=warm), rate

    return question._replace(link_at=link_at)


def _value(unknown: str, place: float) -> float:
    return place if unknown == "path_loss_db" else math.exp(place if unknown == "rate" else -place)


def _axis(question: Question, link: Link) -> Axis:
    unit = options.ARGUMENTS[question.unknown].unit.strip("1")
    return _span(question, link)._replace(words=lambda place: in_units(_value(question.unknown, place), unit, 3))


def _span(question: Question, link: Link) -> Axis:
    unknown, start = question.unknown, -math.log(question.first)
    if unknown == "path_loss_db":
        return Axis(question.first, 1.0, 1e-3, 0.0, 400.0)
    if unknown == "delay":
        return Axis(
            start, 0.7, 1e-3, -math.log(1e7 * link.frame), -math.log(link.frame * (1 if link.traffic else 0.01))
        )
    if unknown == "violation":
        least = _LEAST_SIMULATED if needs_the_loop(link) or not link.channel.is_independent else _LEAST_VIOLATION
        return Axis(start, 3.0, 3e-3, -math.log(0.9), -math.log(least))
    if unknown == "bandwidth":
        return Axis(start, 0.4, 3e-4, start - 14, math.log(link.frame))
    free = link._replace(policy="optimal", target=link.target._replace(violation=1 - 1e-9))
    budget_db = link.radio.peak_db if question.average_dbm is None else question.average_dbm - link.radio.unit_dbm
    with muted():
        known = free._replace(channel=channel_of(link.fading, link.channel.doppler, link.frame))
        most = most_rate(known, link.fading.without_memory(), budget_db or 0.0).mean_rate * link.radio.bandwidth
    most *= float(link.tdd.shares.mean())
    return Axis(math.log(0.8 * most), 0.15, 3e-4, math.log(most) - 25, math.log(most) + 1)


def _sizing(question: Question, change: Callable[[Link], Link] = lambda link: link) -> Callable[[float], Design]:
    def size(place: float) -> Design:
        link, rate = question.link_at(_value(question.unknown, place))
        return power_for(change(link), rate)

    return size


def _uncapped(link: Link) -> Link:
    return link._replace(radio=link.radio._replace(peak_limit_dbm=None))


def _by_average(question: Question, average_dbm: float, is_shift: bool) -> Fit:
    link = question.link_at(question.first)[0]
    axis = _axis(question, link)
    if is_shift:  # of the power, so one design tells, unless its peak then meets the cap
        with muted():
            free = _sizing(question, _uncapped)(axis.start)
        place = axis.start + average_dbm - free.average_dbm - _SAFE_DB
        if link.radio.peak_limit_dbm is None or free.peak_dbm + place - axis.start <= link.radio.peak_limit_dbm:
            return Fit(place, _moved(free, question, place))
        axis = axis._replace(start=place)
    return within_budget(_sizing(question), lambda sized: average_dbm - sized.average_dbm, axis)


def _moved(sized: Design, question: Question, path_loss_db: float) -> Design:
    if not 0 <= path_loss_db <= 400:
        raise InfeasibleError(f"the budget allows a loss of {path_loss_db:.4g} dB")
    with muted():
        return on_link(sized, question.link_at(path_loss_db)[0])


def _limit_by_simulation(question: Question, axis: Axis) -> float | None:
    """The place at which the policy that is late least just meets its target: one run for each trial, and no design.

    It is None where the link's law is exact, and designs are quick.
    """

    def trial(purpose: int, policy: str | None, margin_db: float) -> Trial:
        place = min(max(-margin_db * axis.per_db, axis.low), axis.high)
        link, rate = question.link_at(_value(question.unknown, place))
        try:
            return Trial(margin_db, least_violation(link.with_policy(policy or link.policy), rate, purpose), margin_db)
        except (InfeasibleError, InputError):  # such as a target too rare to judge
            return Trial(margin_db, math.nan, margin_db)

    link, rate = question.link_at(_value(question.unknown, min(max(axis.start, axis.low), axis.high)))
    is_regular = (bursts := bursts_of(link, rate)) is None or bursts.period is not None
    if is_regular and link.tdd.is_full and (link.channel.is_independent or link.channel.states is not None):
        return None
    margin_db, slopes = -axis.start / axis.per_db, Slopes(3.0, 3.0)
    with muted():
        for purpose, policy in ((SEARCH, "constant"), (CALIBRATION, None)):  # full power in every frame comes close
            found = calibrate(functools.partial(trial, purpose, policy), 1.0, margin_db, slopes, _AT_THE_LIMIT)
            margin_db, slopes = (found.margin_db, found.slopes) if found.feasible else (margin_db, slopes)
    return min(max(-margin_db * axis.per_db, axis.low), axis.high)


def _first_that_holds(size: Callable[[float], Design], place: float, axis: Axis) -> Fit:
    """The design at this place, or the nearest below it that is confirmed."""
    for step_db in _STEPS_BACK_DB:
        with muted(), contextlib.suppress(InfeasibleError, ConvergenceError, InputError):
            return Fit(place, size(place))
        place = max(place - step_db * axis.per_db, axis.low)
    with muted():
        return Fit(place, size(place))


def _by_cap(question: Question) -> Fit:
    """Full power in every frame tells about where the limit lies, and the link's own policy is then pushed to it."""
    link = question.link_at(question.first)[0]
    cap_dbm, axis = link.radio.peak_limit_dbm or 0.0, _axis(question, link)
    if link.has_feedback and (limit := _limit_by_simulation(question, axis)) is not None:
        return _first_that_holds(_sizing(question), limit, axis)
    size = _sizing(question, lambda own: _uncapped(own.with_policy("constant")))
    try:
        if question.unknown == "path_loss_db":
            with muted():
                place = axis.start + cap_dbm - size(axis.start).peak_dbm
        else:
            place = within_budget(size, lambda sized: cap_dbm - sized.peak_dbm, axis).place
    except InfeasibleError:  # a policy that steers or sees its queue may still do it
        place = axis.start
    return within_budget(_sizing(question), lambda sized: math.inf, axis._replace(start=place, finest=3 * axis.finest))
