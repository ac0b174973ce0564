"""How many frames a simulation needs before it can show a violation."""

from effcap.channels.remembered import Remembered
from effcap.link.link import OUTER_LOOP, Link
from effcap.link.record_advice import record_error
from effcap.queueing.evaluators import ImportanceSampling, MonteCarlo, RunLengths
from effcap.support.display import rounded_up
from effcap.support.errors import InputError
from effcap.traffic.bursts import Bursts

MOST_FRAMES, _LONGEST_TRACE = 3e10, 1 << 29

_MOST_PLAIN = 1e8  # frames of one gain
_RARE, _RARE_FOR_PACKETS_ON_SUBCHANNELS = 5e-4, 2e-3  # violations; those have short episodes and dear frames
_SPELLS = 300  # independent late spells that a run should hold: they give about ±15%
_SHORTEST_SPELL = 40.0  # frames
_FADES_IN_A_TRACE = 10
_LEAST_FRAMES = 1 << 22  # so that the power, whose mean rests on rare fades, is precise too
_SEARCH_SHARE, _SHORT, _LONGEST_SEARCH = 1 / 5, 1 << 20, 1 << 23  # of the frames that show the target; and frames
_SUBCHANNEL_COST = 4  # times the work of a flat frame, at least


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
    """Whether importance sampling would be quicker than plain runs."""
    frames = frames_to_see(link, spell) * (8 if link.fading.shape else 1)
    may_tilt = link.may_tilt and not link.fading.is_measured and link.policy != OUTER_LOOP
    rare = _RARE_FOR_PACKETS_ON_SUBCHANNELS if link.traffic and link.fading.shape else _RARE
    return may_tilt and frames > _MOST_PLAIN and link.target.violation < rare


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
            raise record_error(
                link.fading,
                f"{link.fading.name} is too short to show a violation of {violation:g}: it lasts "
                f"{channel.length:,} frames, and a fade about {channel.memory:,.0f}. {shown}, and one "
                f"{rounded_up(least / violation)} times as long would do",
                "violation",
            )
        if channel.length > _LONGEST_TRACE:
            raise record_error(
                link.fading,
                f"{link.fading.name} lasts {channel.length:,} frames; at most {_LONGEST_TRACE:,} are allowed",
                "fading",
            )
        return int(channel.length)
    if not is_affordable(link, spell):
        raise InputError(
            f"a violation of {violation:g} on {channel.description} would take {frames_to_see(link, spell):.1g} "
            "simulated frames to see; the least that can be sized for here is "
            f"{rounded_up(_SPELLS * spell / MOST_FRAMES, 1)}",
            "violation",
        )
    return max(int(frames_to_see(link, spell)), _LEAST_FRAMES // (_SUBCHANNEL_COST if link.fading.shape else 1))


def evaluator_for(link: Link, spell: float, bursts: Bursts | None, kept: dict[int, Remembered]) -> MonteCarlo:
    """Importance sampling where plain runs would be long."""
    target, cost = link.target.violation, _SUBCHANNEL_COST if link.fading.shape else 1
    shown = min(max(spell / 4e4, 1e-3) * cost, 0.1)  # beside episodes, a plain run is only for the power
    plain = link._replace(target=link.target._replace(violation=shown)) if is_rare(link, spell) else link
    frames = frames_needed(plain, spell, 1 / bursts.chance if bursts else 1.0)
    to_see = frames_to_see(plain, spell)
    share = _SEARCH_SHARE * to_see * (plain is link)
    short = min(max(share, min(max(to_see, _SHORT / 4), _SHORT / cost)), max(_LONGEST_SEARCH / cost, share / 8))
    counted = bursts.bits_per_frame / bursts.unit if bursts else 1.0
    lengths = RunLengths(frames, frames if link.fading.is_measured else min(frames, int(short)), spell, counted)
    runs = MonteCarlo(lengths, target, link.seed, link.workers, kept)
    return runs if plain is link else ImportanceSampling(runs, target, int(bursts.gaps.min()) if bursts else None)
