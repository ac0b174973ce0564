"""Warns of a design that counts on better knowledge of its moving channel than a radio has."""

import dataclasses

from effcap.link.link import OUTER_LOOP, Link
from effcap.link.result import Design, parts_of
from effcap.queueing.simulate import simulate
from effcap.support import units
from effcap.support.display import percent
from effcap.support.errors import InputError, muted, warn

_FADES, _LEAST, _MOST = 300, 1 << 16, 1 << 21


def with_late_warning(sized: Design) -> Design:
    """The design, with a warning unless it would still meet its target."""
    link = parts_of(sized)[0]
    channel, is_predicted = link.channel, link.policy != OUTER_LOOP
    delay = units.spelt(max(channel.timing.delay, 1) * link.frame, units.TIME)
    advice = f"as in --knowledge report:delay={delay},error=1dB,step=2dB (knowledge= in Python)"
    if channel.knowledge.is_stale and is_predicted:
        text = (
            "this design counts on knowing the exact gains of old frames, and fails if they are noisy or "
            f"rounded. For a real radio, say what a report is like, {advice}"
        )
    elif channel.knowledge.is_perfect and not channel.is_independent and is_predicted and (fate := _fate(sized, link)):
        text = (
            f"this design counts on knowing each frame's gains as they are. If they were one frame old, {fate}. Say "
            f"what the transmitter knows, {advice}"
        )
    else:
        return sized
    warn(text)
    return dataclasses.replace(sized, warnings=(*sized.warnings, text))


def _fate(sized: Design, link: Link) -> str | None:
    frames = min(
        max(_FADES * link.channel.memory, _LEAST / (4 if link.fading.shape else 1), 100 * sized.requirement.deadline),
        _MOST,
    )
    try:
        with muted():
            run = simulate(sized, frames=int(frames), seed=link.seed, knowledge="stale:frames=1", workers=link.workers)
    except InputError:  # it steers its antennas, or its packets are too sparse for so short a run
        return "its rates would often be more than the channel carries"
    late = run.tail(sized.requirement.deadline)[0]
    if run.stable and not (late.observed and late.probability > sized.violation):
        return (
            None
            if run.loss_probability < 0.01 + 2 * sized.loss_probability
            else f"it would lose {percent(run.loss_probability)} of its frames"
        )
    result = f"be late {percent(late.probability)} of the time" if run.stable else "its queue would grow without limit"
    return f"it would lose {percent(run.loss_probability)} of its frames, and {result}"
