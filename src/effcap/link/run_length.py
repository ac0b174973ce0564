"""How many frames a simulation needs before it can show a violation."""

from effcap.link.link import Link
from effcap.support.display import rounded_up
from effcap.support.errors import InputError
from effcap.traffic.bursts import Bursts

MOST_KEPT, MOST_FRAMES = 1 << 27, 3e10

_MOST_PLAIN = 1e8  # frames of one gain
_SPELLS = 300  # independent late spells that a run should hold: they give about ±15%
_SHORTEST_SPELL = 40.0  # frames
_FADES_IN_A_TRACE = 10
_LEAST_FRAMES = 1 << 22


def spell_length(link: Link, queue_memory: float = 0.0) -> float:
    """The frames that a late spell lasts: as long as a fade, or as the queue takes to drain."""
    return max(link.channel.memory, _SHORTEST_SPELL, queue_memory)


def spell_with_feedback(link: Link, rate: float, bursts: Bursts | None) -> float:
    """Likewise where a policy sees the queue. Sparse packets are late one at a time."""
    deadline = link.target.deadline(rate, link.frame)
    if bursts is None:
        return spell_length(link, deadline)
    return max(1 / bursts.chance, link.channel.memory, 2 * deadline * min(bursts.chance * deadline, 1))


def frames_to_see(link: Link, spell: float) -> float:
    """Those that hold enough late spells of this length."""
    return _SPELLS * spell / link.target.violation


def is_affordable(link: Link, spell: float) -> bool:
    """Whether they can be simulated."""
    return frames_to_see(link, spell) <= MOST_FRAMES


def is_rare(link: Link, spell: float) -> bool:
    """Whether weighted stretches would be quicker than plain runs."""
    frames = frames_to_see(link, spell) * (8 if link.fading.shape else 1)
    return link.may_tilt and not link.fading.is_measured and frames > _MOST_PLAIN and link.target.violation < 5e-4


def frames_needed(link: Link, spell: float, gap: float = 1.0) -> int:
    """Enough frames for the target, or all of a trace, with packets `gap` apart. A target too rare is refused."""
    channel, violation = link.channel, link.target.violation
    if link.fading.is_measured:
        least = _FADES_IN_A_TRACE * max(channel.memory, gap) / channel.length
        if violation < least:
            shown = (
                f"It can show a violation of {rounded_up(least)} or more"
                if least < 1
                else "It can show no violation at all"
            )
            raise InputError(
                f"{link.fading.name} is too short to show a violation of {violation:g}: it lasts "
                f"{channel.length:,} frames, and a fade about {channel.memory:,.0f}. {shown}. Record for "
                f"{rounded_up(least / violation)} times as long, or fit a law and give its Doppler shift"
            )
        if channel.length > 4 * MOST_KEPT:
            raise InputError(
                f"{link.fading.name} lasts {channel.length:,} frames; at most {4 * MOST_KEPT:,} are allowed"
            )
        return int(channel.length)
    if not is_affordable(link, spell):
        raise InputError(
            f"a violation of {violation:g} on {channel.description} would take {frames_to_see(link, spell):.1g} "
            "simulated frames to see; the least that can be sized for here is "
            f"{rounded_up(_SPELLS * spell / MOST_FRAMES, 1)}"
        )
    return max(int(frames_to_see(link, spell)), _LEAST_FRAMES // (4 if link.fading.shape else 1))
