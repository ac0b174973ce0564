"""A sized link."""

import dataclasses
import math
from typing import Any, ClassVar

from effcap.control.solution import Solution
from effcap.fading.base import Fading
from effcap.fading.processes import Independent, Replay
from effcap.link.budget import Link
from effcap.queueing.simulation import Simulation, Traffic
from effcap.signals.base import Signal
from effcap.support.display import Displayed, Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Displayed):
    """A policy that carries `rate` within its delay or buffer target. Units are bit/s, bits, s, Hz and W."""

    signal: Signal
    fading: Fading
    policy: str
    rate: float
    violation: float
    delay: float | None
    buffer: float | None
    bandwidth: float
    frame: float
    doppler: float | None
    path_loss_db: float
    noise_figure_db: float
    average_dbm: float
    peak_dbm: float
    theta: float
    """The exponent that the policy is tuned to. It is a tail bound only for independent frames."""
    solution: Solution
    """Its powers are in units of k·290 K × bandwidth × noise figure × path loss."""
    bits_per_joule: float | None
    """The rate over the power drawn, if a circuit power was given."""
    power_range_dbm: tuple[float, float] | None = None
    """From `max_rate` with a floor: the average powers within the budget that meet it."""
    confirmation: Simulation | None = None
    """For correlated fading, the run on fresh frames that confirmed the design."""
    measured_violation: float | None = None
    independent: "Design | None" = None
    """For correlated fading, the answer that independent frames would give, with its measured violation."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _traffic: Traffic

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("signal", "Signal"),
        Figure("fading", "Fading"),
        Figure("doppler", "Doppler", "Hz"),
        Figure("policy", "Policy"),
        Figure("rate", "Rate", "bit/s"),
        Figure("delay", "Delay", "s"),
        Figure("buffer", "Buffer", "bits"),
        Figure("violation", "Violation allowed"),
        Figure("measured_violation", "Violation measured"),
        Figure("average_dbm", "Average power", "dBm"),
        Figure("peak_dbm", "Peak power", "dBm"),
        Figure("snr_db", "Average SNR", "dB"),
        Figure("theta", "QoS exponent theta", "per bit"),
        Figure("bits_per_joule", "Energy efficiency", "bit/J"),
        Figure("power_range_dbm", "Powers that meet the floor", "dBm"),
        *(Figure(name, None) for name in ("bandwidth", "frame", "path_loss_db", "noise_figure_db", "solution")),
        *(Figure(name, None) for name in ("confirmation", "independent", "assumptions", "warnings")),
    )

    @property
    def snr_db(self) -> float:
        """The average power over the noise, at a gain of 1."""
        return 10 * math.log10(self.solution.average_power)

    def _remarks(self) -> list[str]:
        remarks = []
        if self.confirmation is not None:
            row = self.confirmation.tail(self._traffic.deadline)[0]
            seen = f"{row.low:.2g} to {row.high:.2g} (95% interval)" if row.observed else f"below {row.high:.2g}"
            remarks.append(f"In {self.confirmation.frames:,} simulated frames, the violation was {seen}.")
        if (naive := self.independent) is not None:
            remarks.append(
                f"The answer for independent frames, {naive.rate:.6g} bit/s at {naive.average_dbm:.2f} dBm, "
                f"would violate the target {100 * (naive.measured_violation or 0):.3g}% of the time here."
            )
        return [*remarks, f"Assumes {'; '.join(self.assumptions)}.", *self.signal._caveats]


def make_design(link: Link, rate: float, solution: Solution, **extras: Any) -> Design:
    """The design that sends `rate` with `solution`."""
    shared = ("signal", "fading", "violation", "delay", "buffer", "bandwidth", "frame", "doppler")
    extras.setdefault("warnings", solution.warnings)
    return Design(
        **{name: getattr(link, name) for name in (*shared, "path_loss_db", "noise_figure_db")},
        policy=solution.policy,
        rate=rate,
        average_dbm=10 * math.log10(solution.average_power) + link.unit_dbm,
        peak_dbm=10 * math.log10(solution.peak_power) + link.unit_dbm,
        theta=solution.theta,
        solution=solution,
        bits_per_joule=None if link.circuit_power is None else link.bits_per_joule(rate, solution.average_power),
        assumptions=_assumptions(link),
        _traffic=Traffic(rate / link.bandwidth, link.frame, link.doppler, link.deadline(rate)),
        **extras,
    )


def _assumptions(link: Link) -> tuple[str, ...]:
    signal, frames = link.signal, link.process.kind
    if signal._gap_db:
        codes = f"codes within {signal._gap_db:g} dB of the rates used"
    else:
        codes = "ideal codes" if signal._spread is not None else f"codes that reach the rates of {signal.name}"
    if isinstance(link.process, Independent):
        frames += " (slow fading needs more power: give its Doppler shift)"
    elif isinstance(link.process, Replay):
        frames = "a channel like the trace, on which alone the design was both tuned and measured"
    return "perfect, instant knowledge of the channel", codes, frames, "a constant arrival rate"
