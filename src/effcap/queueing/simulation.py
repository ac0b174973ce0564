"""The result of simulating a queue."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.engine.measurement import Service
from effcap.engine.tails import RISK, Estimate, Tail
from effcap.fading.base import Fading
from effcap.phy.losses import LOSS_FIGURES, WithLosses
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Values, plain, records
from effcap.support.checks import NON_NEGATIVE, Range, reals
from effcap.support.display import Displayed, Figure, Grid, grid, jsonable
from effcap.traffic.base import Traffic

_PERCENT, _PERCENTS = Range(0, 100, "from 0 to 100"), (50, 90, 99)
_COLUMNS = ("frames", "bits", "probability", "low", "high", "observed", "bound", "approximation")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(WithLosses, Displayed):
    """The tails of a queue.

    With `traffic`, a delay is a packet's, from its arrival to the end of the frame that carries its last bit.
    Otherwise it is the queue's length over the arrival rate.
    """

    signal: Signal
    fading: Fading
    process: str
    method: str
    frames: int
    seed: int
    tb: float
    frame: float | None
    """The frame's length in seconds, if known."""
    doppler: float | None
    arrival: float
    """In bit/s/Hz."""
    mean_rate: float
    """The mean service as measured, in bit/s/Hz. With tilting, as computed."""
    average_power: float
    """The power spent, in units of the noise power, as measured. With tilting, as computed."""
    stable: bool
    """Whether the mean service exceeds the arrivals. If not, every tail probability is 1."""
    theta: float
    """The exponent at which the effective capacity equals the arrivals, leaving any Doppler or trace order out."""
    decay_rate: float
    """The measured slope of −ln P(Q > q), per bit. It is NaN if too little of the tail was seen."""
    deadline: float | None
    """A design's delay target in frames."""
    warnings: tuple[str, ...]
    traffic: Traffic | None
    unit_dbm: float | None = None
    """For anything that came from a design: the transmit power that a power of 1 stands for."""
    drawn_power: float | None = None
    """In watts, if that design had a circuit power."""
    _service: Service | None
    _tail: Tail
    _reach: float
    _load: float
    _independent: bool

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("signal", "Signal"),
        Figure("fading", "Fading"),
        Figure("traffic", "Traffic"),
        Figure("process", "Frames from"),
        Figure("doppler", "Doppler", "Hz"),
        Figure("method", "Method"),
        Figure("frames", "Frames"),
        Figure("seed", "Seed"),
        Figure("arrival", "Arrival rate", "bit/s/Hz"),
        Figure("mean_rate", "Mean service", "bit/s/Hz"),
        Figure("average_power", "Average power", "× noise power"),
        Figure("peak_power", "Peak power", "× noise power"),
        Figure("average_dbm", None),
        Figure("peak_dbm", None),
        Figure("radiated_power", "Power radiated", "W"),
        Figure("drawn_power", "Power drawn", "W"),
        Figure("awake_share", "Share of frames that send"),
        *LOSS_FIGURES,
        Figure("packets", "Packets"),
        Figure("dropped", "Share dropped"),
        Figure("mean_delay", "Mean delay", "s"),
        Figure("mean_backlog", "Mean backlog", "bits"),
        Figure("stable", "Stable"),
        Figure("theta", "Decay rate in theory", "per bit"),
        Figure("decay_rate", "Decay rate measured", "per bit"),
        Figure("deadline", "Deadline", "frames"),
        *(Figure(name, None) for name in ("tb", "frame", "warnings")),
    )

    _known_digits = 4

    @property
    def peak_power(self) -> float | None:
        """The greatest power that was sent. This and the next five need traffic, or a policy that sees the queue."""
        return self._service and self._service.peak_power

    @property
    def average_dbm(self) -> float | None:
        """For anything that came from a design, `average_power` as it is sent."""
        return self._in_dbm(self.average_power)

    @property
    def peak_dbm(self) -> float | None:
        """Likewise for `peak_power`."""
        return self._in_dbm(self.peak_power)

    @property
    def radiated_power(self) -> float | None:
        """`average_dbm` in watts."""
        return None if self.unit_dbm is None else self.average_power * 10 ** (self.unit_dbm / 10 - 3)

    def _in_dbm(self, power: float | None) -> float | None:
        if power is None or self.unit_dbm is None:
            return None
        return 10 * math.log10(power) + self.unit_dbm if power else -math.inf

    @property
    def awake_share(self) -> float | None:
        """The share of frames in which something was sent."""
        return self._service and self._service.awake_share

    @property
    def packets(self) -> int | None:
        """How many were delivered, dropped or overdue."""
        return int(self._service.counted) if self._service and self.traffic and not self.traffic.is_fluid else None

    @property
    def dropped(self) -> float | None:
        """The share that `drop_late` discarded. They count as later than any delay."""
        return self._service.dropped_share if self._service and self.traffic else None

    @property
    def mean_delay(self) -> float | None:
        """In seconds, of what was not dropped."""
        return self._service.mean_delay * self.frame if self._service and self.frame else None

    @property
    def mean_backlog(self) -> float | None:
        """The bits that wait after a frame."""
        return self._service and self._service.mean_backlog

    def percentile(self, percent: ArrayLike) -> Values:
        """The delay in frames that this per cent did not exceed, rounded up by at most 0.4%."""
        return plain(np.asarray(self._tail.quantiles(reals("percent", percent, _PERCENT) / 100)))

    def violation(self, frames: ArrayLike) -> Values:
        """P(delay > `frames`). Where that was never seen, its 95% upper limit; `tail` tells the two apart.

        With tilting it is NaN where the estimate cannot be trusted.
        """
        return plain(self._estimate(reals("frames", frames, NON_NEGATIVE)).probability)

    def overflow(self, bits: ArrayLike) -> Values:
        """P(Q > `bits`), likewise."""
        lengths = reals("bits", bits, NON_NEGATIVE) / (self.arrival * self.tb)
        found = self._service.backlog.estimate(lengths) if self._service and self.stable else self._estimate(lengths)
        return plain(found.probability)

    def tail(self, frames: ArrayLike | None = None) -> Any:
        """A record array with a row for each delay in `frames`, by default round ones across the tail.

        Its fields are `frames`, `bits`, `probability`, the 95% interval from `low` to `high`, whether it was
        `observed`, the `bound` e^(−θq), and the paper's `approximation` φ·e^(−θq). The bound holds only
        for independent frames.
        """
        delays = self._round_delays() if frames is None else np.ravel(reals("frames", frames, NON_NEGATIVE))
        bound = self._bound(delays)
        columns = [
            delays,
            delays * (math.nan if self.traffic else self.arrival * self.tb),
            *self._estimate(delays),
            bound,
            self._load * bound,
        ]
        return records(dict(zip(_COLUMNS, columns, strict=True)))

    def _bound(self, delays: Floats) -> Floats:
        if math.isnan(self.theta):  # a policy that sees the queue has no such bound
            return np.full(delays.shape, math.nan)
        return np.exp(-min(self.theta * self.arrival * self.tb, 1e200) * delays)

    def _estimate(self, delays: Floats, risk: float = RISK) -> Estimate:
        if not self.stable:
            return Estimate(*np.ones((3, *delays.shape)), np.ones(delays.shape, bool))  # type: ignore[call-arg]
        found = self._tail.estimate(delays, risk)
        if self._reach == math.inf:
            return found
        observed, bound = found.observed & (delays <= self._reach), self._bound(delays)
        return Estimate(
            np.where(observed, found.probability, bound),
            found.low * observed,
            np.where(observed, found.high, bound),
            observed,
        )

    def _round_delays(self) -> Floats:
        end = max(min(self._tail.reach(), self._reach), 1e-3)
        decade = 10.0 ** math.floor(math.log10(end / 8))
        step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= end / 10)
        delays = np.round(step * np.arange(int(end / step) + 2), 12)
        return np.union1d(delays, [] if self.deadline is None else [self.deadline])

    def to_dict(self) -> dict[str, Any]:
        percentiles = {f"{percent:g}": self.percentile(percent) for percent in _PERCENTS} if self._service else None
        return super().to_dict() | {"tail": jsonable(self.tail()), "percentiles": jsonable(percentiles)}

    def _rows(self) -> list[tuple[str, str]]:
        rows = [row for row in super()._rows() if not (self._service and row[0].startswith("Decay rate"))]
        in_dbm = {"Average power": self.average_dbm, "Peak power": self.peak_dbm}
        rows = [
            (label, text if in_dbm.get(label) is None else f"{in_dbm[label]:.2f} dBm")
            for label, text in self._without_idle_losses(rows)
        ]
        scale, unit = (1e3 * self.frame, "ms") if self.frame else (1.0, "frames")
        percents = _PERCENTS if self._service and self.stable else ()
        delays = {one: float(f"{scale * self.percentile(one):.3g}") for one in percents}
        return rows + [(f"{one:g}% of delays within", f"{delay:g} {unit}") for one, delay in delays.items()]

    def _columns(self) -> dict[str, Any]:
        tail = self.tail()
        return {name: tail[name] for name in _COLUMNS}

    def _grids(self) -> list[Grid]:
        if not self.stable:
            return []
        rows = [
            (
                row.frames * 1e3 * self.frame if self.frame else row.frames,
                row.bits,
                f"{row.probability:.3g}" if row.observed else f"< {row.high:.2g}",
                f"{row.low:.3g} to {row.high:.3g}" if row.observed else "not seen",
                f"{row.bound:.3g}",
                f"{row.approximation:.3g}",
            )
            for row in self.tail()
        ]
        unit = "ms" if self.frame else "frames"
        heads = [f"Delay ({unit})", "Queue (bits)", "P(exceeded)", "95% interval", "exp(-θq)", "φ·exp(-θq)"]
        shown = (0, 2, 3) if self.traffic else range(4 if self._service else 6)
        return [grid([heads[place] for place in shown], [[row[place] for place in shown] for row in rows])]

    def _remarks(self) -> list[str]:
        correlated = self.stable and not self._independent and not self._service
        return ["These frames are not independent, so exp(-θq) is not a bound."] if correlated else []


def at_deadline(simulation: Simulation, risk: float = RISK) -> Estimate:
    """Its violation, where the truth lies beyond each end of the interval with the chance `risk`."""
    return Estimate._make(part[0] for part in simulation._estimate(np.array([simulation.deadline]), risk))


def service_of(simulation: Simulation) -> Service | None:
    """What a run in closed loop measured."""
    return simulation._service
