"""What a transmitter knows of its channel. The receiver always knows all of it."""

import math
import reprlib
from typing import NamedTuple

from effcap.support import units
from effcap.support.checks import NON_NEGATIVE, PROBABILITY, Range, real, whole
from effcap.support.errors import InputError, about
from effcap.support.names import option, with_option
from effcap.support.registry import Family, Registry

_MOST_FRAMES = 100_000  # in a report's delay or period
_DECIBELS = Range(0, 30, "from 0 to 30 dB")


class ReportTiming(NamedTuple):
    """Frames 0, `period`, 2·`period`, … are measured, and each measurement can be used `delay` frames later."""

    delay: int = 0
    period: int = 1


class Knowledge(NamedTuple):
    """Gains that are `delay` seconds or `frames` frames old, estimates with this `correlation`, or reports.

    A report comes every `period` seconds, with a Gaussian error in dB, and is rounded to a multiple of `step_db`.
    """

    name: str
    delay: float = 0.0
    frames: int = 0
    correlation: float = 1.0
    period: float = 0.0
    error_db: float = 0.0
    step_db: float = 0.0

    @property
    def is_report(self) -> bool:
        """Whether it sees one measured level for a frame, and never the gains themselves."""
        return self.name.startswith("report")

    @property
    def is_stale(self) -> bool:
        """Whether it sees true gains, but old ones."""
        return bool(self.delay or self.frames) and not self.is_report

    @property
    def is_perfect(self) -> bool:
        """Whether it sees this frame's gains."""
        return self.correlation == 1 and not (self.is_stale or self.is_report)

    @property
    def is_estimate(self) -> bool:
        """Whether what it sees has an error of its own."""
        return self.name.startswith("estimate")

    def age(self, frame: float | None) -> float:
        """The frames until it sees a frame's true gains: inf for never. `frame` is in seconds."""
        return self.timing(frame).delay if self.correlation == 1 and not self.is_report else math.inf

    def timing(self, frame: float | None) -> ReportTiming:
        """Its times, rounded up to whole frames of this many seconds."""
        if not (self.delay or self.period):
            return ReportTiming(self.frames)
        if frame is None:
            raise InputError(f"{self.name} is in seconds, so it needs {option('frame')}; or give stale:frames=2")
        delay, period = (max(math.ceil(time / frame - 1e-9), int(time > 0)) for time in (self.delay, self.period))
        if self.is_report and max(delay, period) > _MOST_FRAMES:
            raise InputError(
                f"{self.name} spans {max(delay, period):,} frames; at most {_MOST_FRAMES:,} are allowed", "knowledge"
            )
        return ReportTiming(delay, period or 1)


PERFECT, NONE = Knowledge("perfect"), Knowledge("none", correlation=0.0)


def _stale(delay: float | None = None, frames: int | None = None) -> Knowledge:
    if (delay is None) == (frames is None):
        raise InputError("stale knowledge needs one age, as in stale:delay=2ms or stale:frames=2")
    if delay is None:
        return Knowledge(with_option("stale", frames=(count := whole("frames", frames, 0, 1e7))), frames=count)
    return Knowledge(with_option("stale", delay=units.spelt(real("delay", delay, NON_NEGATIVE), units.TIME)), delay)


def _estimate(correlation: float) -> Knowledge:
    correlation = real("correlation", correlation, PROBABILITY)
    return Knowledge(with_option("estimate", correlation=correlation), correlation=correlation)


def report(delay: float = 0.0, period: float | None = None, error: float = 0.0, step: float = 0.0) -> Knowledge:
    """Reports with these times in seconds, and this error and step in dB."""
    if period is not None and not 0 < period < math.inf:
        raise InputError(
            f"a report's period is {period:g} s; it must be above 0, as in period=5ms. Leave it out for a report in "
            "every frame, or use none for no reports"
        )
    times = {"delay": real("delay", delay, NON_NEGATIVE), "period": period or 0.0}
    levels = {"error": real("error", error, _DECIBELS), "step": real("step", step, _DECIBELS)}
    given = {key: units.spelt(time, units.TIME) for key, time in times.items() if time}
    given |= {key: f"{level:.12g}dB" for key, level in levels.items() if level}
    return Knowledge(with_option("report", **given) if given else "report", delay, 0, 1.0, period or 0.0, error, step)


_BUILDERS = {"perfect": lambda: PERFECT, "report": report, "stale": _stale, "estimate": _estimate, "none": lambda: NONE}
_DIMENSIONS = {"delay": units.TIME, "period": units.TIME, "error": units.RATIO, "step": units.RATIO}
_KINDS = Registry("knowledge", Family("knowledge", Knowledge, (), _BUILDERS), dimensions=_DIMENSIONS)  # type: ignore[arg-type]


@about("knowledge")
def as_knowledge(knowledge: Knowledge | str) -> Knowledge:
    """What a name stands for."""
    if isinstance(knowledge, Knowledge):
        return knowledge
    if not isinstance(knowledge, str):
        raise InputError(f"knowledge is {reprlib.repr(knowledge)}; it must be a name: {', '.join(_BUILDERS)}")
    if knowledge.partition(":")[0].strip().lower() == "estimate" and "=" not in knowledge:
        raise InputError("knowledge 'estimate' needs its correlation, as in 'estimate:correlation=0.9'")
    found: Knowledge = _KINDS.named(knowledge)
    return found


def for_solving(knowledge: str, doppler: float | None, frame: float | None) -> str:
    """What to solve for, where a simulation has these timings. Under Doppler, an old gain is an estimate."""
    known = as_knowledge(knowledge)
    if not (known.is_stale or known.is_report) or frame is None:
        return knowledge
    delay, period = known.timing(frame)
    if doppler is None:
        return _stale(frames=delay + period // 2).name
    from scipy.special import j0

    return _estimate(abs(float(j0(2 * math.pi * doppler * frame * (delay + period // 2))))).name
