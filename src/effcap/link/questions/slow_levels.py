"""Sizes a link under shadowing, or on a model that is fitted to a record."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.analysis.fit_channel import ChannelFit, fit_channel
from effcap.channels.doppler import SLOWEST
from effcap.channels.informed import mean_level
from effcap.channels.names import as_fading
from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.link.link import Link
from effcap.link.questions.find import Question, found
from effcap.link.questions.least_power import power_for
from effcap.link.questions.on_a_fit import fit_range_db, replayed
from effcap.link.radio import Radio
from effcap.link.result import Design, parts_of
from effcap.link.shadowing import Shadowing, as_slow_gain, missing_rows, product_of, shadowing_of
from effcap.support import options
from effcap.support.display import rounded_down
from effcap.support.errors import EffcapError, InfeasibleError, InputError, muted, warn
from effcap.support.names import option
from effcap.support.source import source_warnings, with_name

_LEVELS = 20_000
_CORRECTIONS, _CLOSE_DB = 4, 0.1  # of a budget, where a least power keeps the mean from following the edge


class Slow(NamedTuple):
    """The arguments of `design` that say so."""

    shadowing: Any
    coverage: float | None
    fit: bool
    measured_at_dbm: float | None


class Channels(NamedTuple):
    """What is left to size on, and what lies over it."""

    fading: Any
    doppler: float | None
    shadowing: Shadowing | None = None
    fit: ChannelFit | None = None
    warnings: tuple[str, ...] = ()


def path_loss_of(slow: Slow, fading: Any, radio: Radio) -> float:
    """From a log's mean level, which is an SNR or else a received power in dBm, and the power that was sent."""
    sent_dbm = options.MEASURED_AT.checked(slow.measured_at_dbm)
    laws = [as_fading(one) for one in (slow.shadowing, fading) if one is not None]
    if (log := next((law for law in laws if hasattr(law, "mean_db")), None)) is None:
        raise InputError(
            f"{option('measured_at_dbm')} is for a log of levels, and neither channel is one", "measured_at_dbm"
        )
    is_snr = log.source is not None and log.source.is_snr
    if is_snr and radio.bandwidth is None:
        raise InputError(
            f"{log.name} holds SNRs, so its path loss needs the bandwidth; give {option('path_loss_db')}", "find"
        )
    noise_dbm = options.checked_record(radio._replace(path_loss_db=0.0), "bandwidth").unit_dbm if is_snr else 0.0
    if (loss_db := sent_dbm - noise_dbm - log.mean_db) <= 0 or (
        not is_snr and log.mean_db + 10 * math.log10(log.mean) > -10
    ):
        raise InputError(
            f"{log.name} has a mean level of {log.mean_db + 10 * math.log10(log.mean):.3g} dB, which is no "
            f"{'SNR' if is_snr else 'received power in dBm'} for {sent_dbm:g} dBm sent; give {option('path_loss_db')}",
            "measured_at_dbm",
        )
    return float(loss_db)


def channels_for(slow: Slow, fading: Any, doppler: float | None, frame: float | None, sees_old_gains: bool) -> Channels:
    """A fit's trend is shadowing too, and so is fading that is too slow to be drawn."""
    if not isinstance(slow.fit, bool | np.bool_):
        raise InputError(f"fit is {slow.fit!r}; it must be True or False", "fit")
    doppler, fit = None if doppler is None else options.DOPPLER.checked(doppler), None
    levels = None if slow.shadowing is None else as_slow_gain(slow.shadowing)
    warnings = [] if levels is None else missing_rows(levels)
    if slow.fit:
        fit = fit_channel(record := as_fading(fading), doppler)
        fading, doppler, warnings = fit.fading, fit.doppler, [*warnings, *missing_rows(record), *fit.warnings]
        levels = levels if fit.trend is None else product_of(levels, fit.trend)
    if doppler and frame and doppler * options.FRAME.checked(frame) < SLOWEST and not as_fading(fading).has_memory:
        levels = product_of(levels, still := _as_one_gain(as_fading(fading)))
        warnings.append(
            f"at {doppler:g} Hz a fade of {still.name} lasts {0.5 / doppler / frame:.2g} frames, so it is taken as "
            f"shadowing, with no faster fading. The target holds for its {option('coverage')}"
        )
        fading, doppler = "awgn", 0.01 / frame if sees_old_gains else None
    if levels is None and slow.coverage is not None:
        warnings.append(f"{option('coverage')} has no effect without {option('shadowing')} or a slow trend")
    shadowing = None if levels is None else shadowing_of(levels, slow.coverage)
    return Channels(fading, doppler, shadowing, fit, tuple(warnings))


def _as_one_gain(fading: Fading) -> Fading:
    """Sub-channels count at their mean in dB, as one stream."""
    if getattr(fading, "bandwidth", True) is None:
        raise InputError(
            f"{fading.name} is too slow to be drawn; give its bandwidth in its name, or a law as shadowing"
        )
    if fading.shape is None:
        return fading
    return with_name(Discrete(mean_level(fading.sample(np.random.default_rng(0), _LEVELS))), fading.name)


class Sizing(NamedTuple):
    """The link on the fast fading alone. `size` takes what the edge adds to the path loss, and the edge's budget."""

    size: Callable[[float, float | None], Design]
    link_at: Callable[[float], tuple[Link, float]] | None
    """Likewise from that loss, if the power is what is sought."""
    average_dbm: float | None


def over_slow_levels(channels: Channels, sizing: Sizing) -> Design:
    """The design, with its figures over all levels."""
    for text in channels.warnings:
        warn(text)
    shadowing = channels.shadowing
    edge = sized = _at_the_edge(shadowing, sizing) if shadowing else sizing.size(0.0, sizing.average_dbm)
    if shadowing:
        sized = _over_all_levels(edge, shadowing, sizing.link_at is not None)
    warnings = [*source_warnings(shadowing and shadowing.law), *channels.warnings, *sized.warnings]
    if fit := channels.fit:
        link = parts_of(edge)[0]
        is_moving = link.fading.name == fit.fading.name

        def power_on(model: Fading) -> float:
            if not is_moving and shadowing:  # the model is the slow gain itself
                edges = (shadowing_of(_as_one_gain(one), shadowing.coverage).edge_db for one in (fit.fading, model))
                return edge.average_dbm + next(edges) - next(edges)
            model = model.in_band(link.radio.bandwidth)
            model = model.at_equal_power() if link.fading.gain_scale != 1 else model
            return power_for(link._replace(channel=link.channel_on(model)), edge.rate).average_dbm

        low, high = fit_range_db(fit, edge.average_dbm, power_on)
        late, doubts = replayed(edge, fit, high) if is_moving else (None, [])
        for text in doubts:
            warn(text)
        warnings += doubts
        fit_range = sized.average_dbm + low, sized.average_dbm + high
        sized = dataclasses.replace(sized, fit=fit, fit_range_dbm=fit_range, replay_violation=late)
    return dataclasses.replace(sized, warnings=tuple(dict.fromkeys(warnings))) if warnings else sized


def _at_the_edge(shadowing: Shadowing, sizing: Sizing) -> Design:
    budget_dbm = None if sizing.average_dbm is None else sizing.average_dbm - shadowing.mean_db()
    try:
        for _ in range(_CORRECTIONS):
            edge = sizing.size(-shadowing.edge_db, budget_dbm)
            if sizing.average_dbm is None or budget_dbm is None or edge.min_power_dbm is None:
                return edge
            if (
                excess_db := edge.average_dbm
                + shadowing.mean_db_for(parts_of(edge)[0], edge.rate, edge.plan.policy)
                - sizing.average_dbm
            ) <= 0:
                return edge
            budget_dbm = edge.average_dbm - 1.5 * excess_db - _CLOSE_DB / 2
        raise InfeasibleError("over all levels, the least power keeps the mean above the budget")
    except InfeasibleError as error:
        if sizing.link_at is None or math.isnan(most := _reachable(*sizing.link_at(-shadowing.edge_db), shadowing)):
            raise
        raise InfeasibleError(
            f"under this cap the coverage can be at most about {rounded_down(most, 3)}, not {shadowing.coverage:g}. At "
            f"the edge, {-shadowing.edge_db:.1f} dB below the path loss's level, {error}"
        ) from None


def _reachable(link: Link, rate: float, shadowing: Shadowing) -> float:
    """The coverage that the cap allows, for the link at the edge: NaN if that cannot be told."""
    if link.radio.peak_limit_dbm is None:
        return math.nan
    link = link._replace(supply=link.supply._replace(min_bits_per_joule=None))

    def link_at(path_loss_db: float) -> tuple[Link, float]:
        return link._replace(radio=link.radio._replace(path_loss_db=path_loss_db)), rate

    try:
        with muted():
            most_db = found(Question("path_loss_db", link_at, link.radio.path_loss_db, None)).path_loss_db
    except EffcapError:
        return math.nan
    return shadowing.coverage_at(link.radio.path_loss_db + shadowing.edge_db - most_db)


def _over_all_levels(edge: Design, shadowing: Shadowing, is_power_sought: bool) -> Design:
    link, mean_db = parts_of(edge)[0], shadowing.mean_db_for(parts_of(edge)[0], edge.rate, edge.plan.policy)
    drawn = edge.drawn_power and link.supply.drawn(edge.average_dbm + mean_db, edge.awake_share)
    has_room = is_power_sought and link.radio.peak_limit_dbm is not None
    return dataclasses.replace(
        edge,
        shadowing=shadowing.law,
        coverage=shadowing.coverage,
        edge_dbm=edge.average_dbm,
        average_dbm=edge.average_dbm + mean_db,
        snr_db=edge.snr_db + mean_db - shadowing.edge_db,
        path_loss_db=round(edge.path_loss_db + shadowing.edge_db, 9),
        drawn_power=drawn,
        bits_per_joule=drawn and edge.rate / drawn,
        battery_life=link.supply.life(drawn),
        power_range_dbm=edge.power_range_dbm and (edge.power_range_dbm[0] + mean_db, edge.power_range_dbm[1] + mean_db),
        independent=None,
        assumptions=(*edge.assumptions, "that the transmitter follows the shadowing"),
        _edge=(edge, shadowing),
        _reachable=functools.partial(_reachable, link, edge.rate, shadowing) if has_room else None,
    )
