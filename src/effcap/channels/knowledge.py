"""What a transmitter knows of its channel. The receiver always knows all of it."""

import math
import reprlib
from typing import NamedTuple

from effcap.support import units
from effcap.support.checks import NON_NEGATIVE, PROBABILITY, real, whole
from effcap.support.errors import InputError, about
from effcap.support.names import option, with_option
from effcap.support.registry import Family, Registry


class Knowledge(NamedTuple):
    """Gains that are `delay` seconds or `frames` frames old, or estimates with this `correlation`."""

    name: str
    delay: float = 0.0
    frames: int = 0
    correlation: float = 1.0

    @property
    def is_stale(self) -> bool:
        """Whether it sees true gains, but old ones."""
        return bool(self.delay or self.frames)

    @property
    def is_perfect(self) -> bool:
        """Whether it sees this frame's gains."""
        return self.correlation == 1 and not self.is_stale

    @property
    def is_estimate(self) -> bool:
        """Whether what it sees has an error of its own."""
        return self.name.startswith("estimate")

    def age(self, frame: float | None) -> float:
        """The frames until it sees a frame's true gains: inf for never. `frame` is in seconds."""
        if not self.delay:
            return self.frames if self.correlation == 1 else math.inf
        if frame is None:
            raise InputError(f"{self.name} is in seconds, so it needs {option('frame')}; or give stale:frames=2")
        return max(math.ceil(self.delay / frame - 1e-9), 1)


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


_BUILDERS = {"perfect": lambda: PERFECT, "stale": _stale, "estimate": _estimate, "none": lambda: NONE}
_KINDS = Registry("knowledge", Family("knowledge", Knowledge, (), _BUILDERS), dimensions={"delay": units.TIME})  # type: ignore[arg-type]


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
    """What to solve for, where a simulation has these timings. Under Doppler, a stale gain is an estimate."""
    known = as_knowledge(knowledge)
    if not known.is_stale or frame is None:
        return knowledge
    if doppler is None:
        return _stale(frames=int(known.age(frame))).name
    from scipy.special import j0

    return _estimate(abs(float(j0(2 * math.pi * doppler * frame * known.age(frame))))).name
