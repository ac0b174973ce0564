"""Where a design's decibels go: the same link, made real one part at a time."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

from effcap.channels.antennas import Antennas
from effcap.channels.choice import channel_of
from effcap.channels.knowledge import PERFECT, as_knowledge, report
from effcap.fading.base import Fading
from effcap.link.link import BACKLOG, OUTER_LOOP, Link
from effcap.link.questions.least_power import power_for
from effcap.link.radio import Supply
from effcap.link.reports.sentences import over_outer_loop
from effcap.link.result import Design, at_edge, parts_of
from effcap.signals.base import Signal
from effcap.signals.gaussian import Gaussian
from effcap.solvers.required_snr import required_snr
from effcap.support import progress
from effcap.support.display import Displayed, Figure, Grid, grid
from effcap.support.errors import EffcapError, muted
from effcap.traffic.tdd import NO_TDD


class Step(NamedTuple):
    """What one part of the link adds to the average power. Where it could not be sized, `note` says why."""

    name: str
    db: float
    total_dbm: float
    note: str = ""


class Saving(NamedTuple):
    """What one change would save. It is NaN if that could not be sized, and `note` says why."""

    change: str
    db: float
    note: str = ""


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Displayed):
    """A link budget from the Shannon limit up to a design. The `steps` add up to the difference."""

    shannon_dbm: float
    """For the mean rate, with no fading and no deadline."""
    average_dbm: float
    steps: tuple[Step, ...]
    savings: tuple[Saving, ...]
    outer_loop: Saving
    """What the design saves over today's practice: inf if that cannot meet the target."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = tuple(
        Figure(name, None) for name in ("shannon_dbm", "average_dbm", "steps", "savings", "outer_loop")
    )

    def _grids(self) -> list[Grid]:
        steps = [(step.name, f"{step.db:+.2f}", f"{step.total_dbm:.2f}") for step in self.steps]
        savings = [(one.change, None if math.isnan(one.db) else f"{one.db:.2f}") for one in self.savings]
        return [
            grid(
                ["Where the decibels go", "Adds (dB)", "Total (dBm)"],
                [("Shannon limit", "", f"{self.shannon_dbm:.2f}"), *steps],
            ),
            grid(["What would help", "Saves (dB)"], savings),
        ]

    def _columns(self) -> dict[str, Any]:
        return dict(zip(Step._fields, zip(*self.steps, strict=True), strict=True))

    def _remarks(self) -> list[str]:
        notes = [f"{name}: {note}." for name, *_, note in (*self.steps, *self.savings) if note]
        order = (
            "Each step adds its part to those above it, with the best policy until the last; in another order the "
            "shares would differ. A simulated step is right to about 0.1 dB."
        )
        return [over_outer_loop(self.outer_loop.db), order, *notes]


def explain(design: Design) -> Explanation:
    """The decibels from the Shannon limit up to the design, and what three changes would each save.

    The steps are, in this order: fading, the constellation and code, the deadline, bursts, the channel's memory,
    imperfect knowledge, any TDD pattern and least power, the cap and the policy. Each takes a design of its own.

    >>> from effcap import design
    >>> link = design("16qam", "awgn", rate=1.8e5, delay=0.01, violation=1e-3, bandwidth=180e3, frame=1e-3,
    ...               path_loss_db=110)
    >>> round(explain(link).shannon_dbm, 2)
    -11.42
    """
    link, rate, whole, design = parts_of(design)[0], design.rate, design, at_edge(design)
    total = shannon = link.radio.in_dbm(math.expm1(rate / link.radio.bandwidth * math.log(2)))
    stages, changes, steps = list(_stages(link, rate, design.average_dbm)), list(_changes(link)), []
    with muted(), progress.task("explaining", len(stages) + len(changes) + 1) as task:
        for name, power in stages:
            reached, note = _attempt(power) if power else (total, "")
            reached, note = (total, f"{note}; its cost is in the next step") if note else (reached, "")
            steps.append(Step(name, reached - total, total := reached, note))
            task.advance()
        if whole is not design:  # the steps above are then at the edge's path loss
            steps.append(Step("Levels above the edge", whole.average_dbm - total, whole.average_dbm))
        savings = []
        for name, changed in changes:
            reached, note = _attempt(lambda changed=changed: power_for(changed(), rate).average_dbm)  # type: ignore[misc]
            savings.append(Saving(name, design.average_dbm - reached, note))
            task.advance()
        baseline = Saving("Over the outer loop", design.saving_db(OUTER_LOOP))
    return Explanation(
        shannon_dbm=shannon,
        average_dbm=whole.average_dbm,
        steps=tuple(steps),
        savings=tuple(savings),
        outer_loop=baseline,
    )


def _attempt(power: Callable[[], float]) -> tuple[float, str]:
    try:
        return power(), ""
    except EffcapError as error:
        return math.nan, str(error)


def _stages(link: Link, rate: float, answer_dbm: float) -> Iterator[tuple[str, Callable[[], float] | None]]:
    """Each step's name, and what gives its total: None if the link has no such part."""
    fading, frame, radio = link.fading.without_memory(), link.frame, link.radio

    def without_deadline(signal: Signal) -> float:
        tb = signal.codeword_length or 1
        return radio.in_dbm(required_snr(signal, fading, capacity=rate / radio.bandwidth, theta=0, tb=tb).average_power)

    yield (
        "Fading and antennas" if fading.shape or isinstance(fading, Antennas) else "Fading",
        lambda: without_deadline(Gaussian()),
    )
    yield "Constellation and code", lambda: without_deadline(link.signal)
    # Each link is the next one, less one part. A packet's delay counts its own frame, and a backlog's does not.
    best = link._replace(
        policy=BACKLOG, supply=Supply(), allocation="optimal" if link.channel.knowledge.is_perfect else link.allocation
    )
    uncapped = best._replace(radio=radio._replace(peak_limit_dbm=None))
    ideal = uncapped._replace(radio=uncapped.radio._replace(min_power_dbm=None), tdd=NO_TDD)
    knowing = ideal._replace(channel=link.channel.truth, harq=1, round_trip=1)
    fresh = knowing._replace(channel=channel_of(fading))
    shorter = (
        link.target._replace(delay=max(link.target.delay - frame, frame / 2))
        if link.traffic and link.target.delay
        else link.target
    )
    is_own = link.policy == BACKLOG and link.supply.sleep_power is None and link.allocation == best.allocation
    stages = [
        ("Deadline", fresh._replace(traffic=None, drop_late=False, target=shorter), True),
        ("Bursts", fresh, link.traffic is not None),
        ("Channel's memory", knowing, not link.channel.is_independent),
        ("Imperfect knowledge", ideal, not (link.channel.knowledge.is_perfect and link.receiver.is_prompt)),
        *[("TDD", ideal._replace(tdd=link.tdd), True)] * (not link.tdd.is_full),
        *[("Least power", uncapped, True)] * (radio.min_power_dbm is not None),
        ("Cap", best, radio.peak_limit_dbm is not None),
        ("Policy", link, not is_own),
    ]
    last = [name for name, _, applies in stages if applies][-1]
    for name, own, applies in stages:
        size = (lambda: answer_dbm) if name == last else functools.partial(_least_dbm, own, rate)
        yield name, size if applies else None


def _least_dbm(link: Link, rate: float) -> float:
    return power_for(link, rate).average_dbm


def _changes(link: Link) -> Iterator[tuple[str, Callable[[], Link]]]:
    channel, target = link.channel, link.target
    yield "One more receive antenna", lambda: link._replace(channel=link.channel_on(_one_more_antenna(link.fading)))
    doubled = target._replace(delay=target.delay and 2 * target.delay, buffer=target.buffer and 2 * target.buffer)
    yield "Twice the deadline" if target.delay else "Twice the buffer", lambda: link._replace(target=doubled)
    if (known := channel.knowledge).is_report and sum(channel.timing) > 1:
        delay, period = (frames * link.frame for frames in (channel.timing.delay // 2, -(-channel.timing.period // 2)))
        reports = report(delay, period, known.error_db, known.step_db)
        yield (
            "Reports half as old",
            lambda: link._replace(channel=channel_of(link.fading, channel.doppler, link.frame, reports)),
        )
    elif not known.is_perfect:
        age = int(channel.age) // 2 if channel.knowledge.is_stale else 0
        fresher = as_knowledge(f"stale:frames={age}") if age else PERFECT
        better = link._replace(channel=channel_of(link.fading, channel.doppler, link.frame, fresher))
        has_losses = age or link.receiver.has_random_errors
        yield (
            "Knowledge half as old" if age else "Perfect knowledge",
            lambda: better if has_losses else better._replace(harq=1, round_trip=1),
        )


def _one_more_antenna(fading: Fading) -> Fading:
    if not isinstance(fading, Antennas):
        return Antennas(fading, receive=2)
    array = {name: getattr(fading, name) for name in ("transmit", "mode", "correlation", "steered")}
    return Antennas(fading.fading, receive=fading.receive + 1, **array)
