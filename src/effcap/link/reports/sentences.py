"""The sentences of a design's report."""

import math
from typing import Any

from effcap.link.link import OUTER_LOOP, Link
from effcap.link.sizing.performance import DECAY_RATE, EXACT_LAW
from effcap.support.display import percent

_POLICIES = {
    "optimal": "the paper's policy",
    "constant": "constant power",
    OUTER_LOOP: "today's practice (constant power with an outer loop)",
}


def assumptions_of(link: Link) -> tuple[str, ...]:
    """What the answer rests on, from the link's parts."""
    signal, frames, arrivals = link.signal, link.channel.description, "a constant arrival rate"
    if link.receiver.has_curves:
        codes = f"the block errors of {signal.name}, drawn afresh at each try"
    elif signal.gap_db:
        codes = f"codes within {signal.gap_db:g} dB of the rates used"
    else:
        codes = "ideal codes" if signal.is_mutual_information else f"codes that reach the rates of {signal.name}"
    if link.channel.is_independent:
        frames += " (slow fading needs more power: give its Doppler shift)"
    elif link.fading.is_measured:
        frames = "a channel like the trace, on which alone the design was both tuned and measured"
    if link.traffic is not None:
        arrivals = link.traffic.caveat
        arrivals += ", whose late packets are dropped" if link.drop_late else ", with late packets still sent"
    slots = [f"only the {link.tdd.direction} frames of {link.tdd.pattern}, from frame 0"] * (not link.tdd.is_full)
    return _knowledge(link), codes, frames, arrivals, *_losses(link), *slots


def _frames(count: float) -> str:
    return f"{count:,.0f} frames" if count > 1 else "one frame"


def _knowledge(link: Link) -> str:
    channel, knowledge = link.channel, link.channel.knowledge
    if knowledge.is_perfect:
        return "perfect, instant knowledge of the channel"
    if knowledge.is_report:
        delay, period = channel.timing
        known = f"a report of the mean gain in dB every {_frames(period).removeprefix('one ')}, "
        known += f"which can be used {_frames(delay)} later" if delay else "which can be used at once"
        known += f", with an error of {knowledge.error_db:g} dB" * bool(knowledge.error_db)
        known += f", in steps of {knowledge.step_db:g} dB" * bool(knowledge.step_db)
    elif knowledge.is_stale:
        predicted = ", and a prediction from those and older ones" * channel.wraps_around
        known = f"gains that are exact but {_frames(channel.age)} old{predicted}"
    elif knowledge.correlation:
        moving = ", whose error moves as slowly as the channel" * (not channel.is_independent)
        known = f"estimates with a correlation of {knowledge.correlation:g}{moving}"
    else:
        known = "no knowledge of the gains but their law"
    is_spread = link.fading.shape is not None or link.fading.gain_scale != 1
    return known + ", and equal power on every subcarrier and antenna" * is_spread


def _losses(link: Link) -> list[str]:
    if not link.adapts_mcs:
        return []
    heard = f"that every loss is reported {_frames(link.round_trip)} later"
    return (
        [heard, f"up to {link.harq} tries with Chase combining"]
        if link.harq > 1
        else [f"{heard}, and its bits start afresh"]
    )


def about_the_violation(design: Any) -> list[str]:
    """How it is known, and what ignoring the channel's memory would have given."""
    remarks = []
    if (run := design.confirmation) is not None:
        row = run.tail(design.requirement.deadline)[0]
        seen = f"{row.low:.2g} to {row.high:.2g} (95% interval)" if row.observed else f"below {row.high:.2g}"
        where = f"In {run.frames:,} simulated frames" if run.method == "plain" else "On fresh episodes, by tilting"
        remarks.append(f"{where}, the violation was {seen}.")
    if run is not None and design.round_trip is not None:
        apart = ", on other frames" * (not design.fading.is_measured)
        remarks.append(f"No exact method covers this link: the policy is the best that a search found{apart}.")
    if design.unseen_share:
        remarks.append(_unseen(design))
    if design.method == DECAY_RATE:
        remarks.append("The violation follows from the rate at which the queue's tail decays, with no simulation.")
    if design.method == EXACT_LAW:
        remarks.append("The violation and the power are computed from the queue's exact law, with no simulation.")
    if (naive := design.independent) is not None:
        late = percent(naive.measured_violation or naive.predicted_violation or 0)
        remarks.append(
            f"The answer for independent frames, {naive.rate:.6g} bit/s at {naive.average_dbm:.2f} dBm, would "
            f"violate the target {'up to ' * (naive.method == DECAY_RATE)}{late} of the time here."
        )
    return remarks


def _unseen(design: Any) -> str:
    return (
        f"{percent(design.unseen_share)} of the frames arrive beyond the last point at which their curve saw "
        f"an error. There the error is taken to fall to {design.signal.least_error:.2g}, the curves' least."
    )


def against_others(design: Any, savings: dict[str, float], cap: float | None, bounded: str) -> list[str]:
    """The savings, the bound and the peak."""
    remarks = [_saving(_POLICIES[policy], saving) for policy, saving in savings.items()]
    bound = design.lower_bound_dbm
    remarks.append(f"It is {design.average_dbm - bound:.2f} dB above a lower bound for {bounded}, {bound:.2f} dBm.")
    used = (
        "No simulated frame came" if design.peak_share is None else f"One frame in {1 / design.peak_share:,.0f} comes"
    )
    free = "" if cap is None else f"; a cap of about {cap:.1f} dBm would cost under 0.1 dB"
    return [*remarks, f"{used} within 3 dB of the peak{free}."]


def over_outer_loop(saving_db: float) -> str:
    """The saving over today's practice."""
    return _saving(_POLICIES[OUTER_LOOP], saving_db)


def _saving(other: str, saving_db: float) -> str:
    if math.isfinite(saving_db):
        return f"It saves {saving_db:.2f} dB over {other}."
    return f"With {other}, the target {'cannot be met' if saving_db > 0 else 'could not be sized for'}."
