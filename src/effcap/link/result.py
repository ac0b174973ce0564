"""A sized link."""

import dataclasses
import math
from typing import ClassVar

from effcap.fading.base import Fading
from effcap.link.diagnostics import diagnose
from effcap.link.families import Member
from effcap.link.link import Link
from effcap.link.verdict import BOUND, DECAY_RATE, Verdict
from effcap.queueing.simulation import Simulation
from effcap.signals.base import Signal
from effcap.solvers.solution import Solution
from effcap.support.display import Displayed, Figure
from effcap.support.errors import warn
from effcap.traffic.requirement import Requirement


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
    method: str
    """How the violation is known: from a `"bound"`, from the `"decay rate"`, or by `"simulation"`."""
    confirmation: Simulation | None = None
    """For a simulated design, the run on fresh frames that confirmed it."""
    measured_violation: float | None = None
    """In that run. If it was never late, this is the 95% upper limit."""
    predicted_violation: float | None = None
    """For a design from the decay rate: on a chain a bound, and under Doppler an estimate that errs high."""
    independent: "Design | None" = None
    """For correlated fading, the answer that independent frames would give, with its violation on the real channel."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    requirement: Requirement
    """What it was made for, in the solver's units."""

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
        Figure("predicted_violation", "Violation predicted"),
        Figure("average_dbm", "Average power", "dBm"),
        Figure("peak_dbm", "Peak power", "dBm"),
        Figure("snr_db", "Average SNR", "dB"),
        Figure("theta", "QoS exponent theta", "per bit"),
        Figure("bits_per_joule", "Energy efficiency", "bit/J"),
        Figure("power_range_dbm", "Powers that meet the floor", "dBm"),
        *(Figure(name, None) for name in ("bandwidth", "frame", "path_loss_db", "noise_figure_db", "solution")),
        *(Figure(name, None) for name in ("method", "confirmation", "independent", "assumptions", "warnings")),
    )

    @property
    def snr_db(self) -> float:
        """The average power over the noise, at a gain of 1."""
        return 10 * math.log10(self.solution.average_power)

    def _rows(self) -> list[tuple[str, str]]:
        unseen = self.confirmation is not None and not self.confirmation.tail(self.requirement.deadline).observed[0]
        return [
            (label, f"< {text}" if unseen and label == "Violation measured" else text)
            for label, text in super()._rows()
        ]

    def _remarks(self) -> list[str]:
        remarks = []
        if self.confirmation is not None:
            row = self.confirmation.tail(self.requirement.deadline)[0]
            seen = f"{row.low:.2g} to {row.high:.2g} (95% interval)" if row.observed else f"below {row.high:.2g}"
            remarks.append(f"In {self.confirmation.frames:,} simulated frames, the violation was {seen}.")
        if self.method == DECAY_RATE:
            remarks.append("The violation follows from the rate at which the queue's tail decays, with no simulation.")
        if (naive := self.independent) is not None:
            late = f"{100 * (naive.measured_violation or naive.predicted_violation or 0):.3g}%"
            remarks.append(
                f"The answer for independent frames, {naive.rate:.6g} bit/s at {naive.average_dbm:.2f} dBm, would "
                f"violate the target {'up to ' * (naive.method == DECAY_RATE)}{late} of the time here."
            )
        return [*remarks, f"Assumes {'; '.join(self.assumptions)}.", *self.signal.caveats]


def make_design(
    link: Link, member: Member, verdict: Verdict | None = None, power_range_dbm: tuple[float, float] | None = None
) -> Design:
    """The design that sends `member`. Without a verdict, it was sized by the bound. This is where it warns."""
    (solution, rate), radio, target = member, link.radio, link.target
    verdict = verdict or Verdict(BOUND, target.violation)
    average_dbm, own_warnings = radio.in_dbm(solution.average_power), [*verdict.warnings, *diagnose(link, member)]
    for text in own_warnings:
        warn(text)
    of_source = () if link.fading.source is None else link.fading.source.warnings
    return Design(
        signal=link.signal,
        fading=link.fading,
        policy=solution.policy,
        rate=rate,
        violation=target.violation,
        delay=target.delay,
        buffer=target.buffer,
        bandwidth=radio.bandwidth,
        frame=link.frame,
        doppler=link.channel.doppler,
        path_loss_db=radio.path_loss_db,
        noise_figure_db=radio.noise_figure_db,
        average_dbm=average_dbm,
        peak_dbm=radio.in_dbm(solution.peak_power),
        theta=solution.theta,
        solution=solution,
        bits_per_joule=None if link.supply.circuit_power is None else link.supply.bits_per_joule(rate, average_dbm),
        power_range_dbm=power_range_dbm,
        method=verdict.method,
        confirmation=verdict.confirmation,
        measured_violation=verdict.violation if verdict.confirmation else None,
        predicted_violation=verdict.violation if verdict.method == DECAY_RATE else None,
        assumptions=_assumptions(link),
        warnings=tuple(dict.fromkeys([*of_source, *solution.warnings, *own_warnings])),
        requirement=link.requirement(rate, verdict.method),
    )


def _assumptions(link: Link) -> tuple[str, ...]:
    signal, frames = link.signal, link.channel.description
    if signal.gap_db:
        codes = f"codes within {signal.gap_db:g} dB of the rates used"
    else:
        codes = "ideal codes" if signal.is_mutual_information else f"codes that reach the rates of {signal.name}"
    if link.channel.is_independent:
        frames += " (slow fading needs more power: give its Doppler shift)"
    elif link.fading.is_measured:
        frames = "a channel like the trace, on which alone the design was both tuned and measured"
    return "perfect, instant knowledge of the channel", codes, frames, "a constant arrival rate"
