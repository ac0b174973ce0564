"""A sized link."""

import dataclasses
import math
import reprlib
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.link.link import OUTER_LOOP, Link, policy_named
from effcap.link.reports.comparisons import BASELINES, Comparisons
from effcap.link.reports.diagnostics import diagnose
from effcap.link.reports.sentences import about_the_violation, against_others, assumptions_of
from effcap.link.shadowing import Shadowing
from effcap.link.sizing.families import Member
from effcap.link.sizing.performance import BOUND, DECAY_RATE, EXACT_LAW, Performance, Spending
from effcap.phy.losses import LOSS_FIGURES, Losses, WithLosses, loss_fields
from effcap.queueing.plan import Plan
from effcap.queueing.playback import Playback, play
from effcap.queueing.simulation import Simulation
from effcap.signals.base import Signal
from effcap.support import options, units
from effcap.support.caching import computed_once
from effcap.support.display import Displayed, Figure, in_units, jsonable, rounded_down
from effcap.support.errors import InputError, warn
from effcap.support.names import with_option
from effcap.support.source import source_warnings
from effcap.traffic.base import Traffic
from effcap.traffic.requirement import Requirement
from effcap.traffic.tdd import NO_TDD

_MUCH_DB = 1.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(WithLosses, Displayed):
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
    snr_db: float
    """The average power that is really spent, over the noise, at a gain of 1."""
    theta: Any
    """The exponent that the policy is tuned to. It is a tail bound only for a steady rate on independent frames."""
    solution: Any
    """A `Solution`, whose powers are in units of k·290 K × bandwidth × noise figure × path loss.

    The backlog policy has none, and no `theta`.
    """
    traffic: Traffic | None
    drop_late: bool
    round_trip: float | None
    """Until a loss is known, where frames can be lost."""
    awake_share: float
    """Of the frames, those in which something is sent."""
    peak_share: float | None
    """With traffic or the backlog policy, those within 3 dB of the peak: None if a simulation saw none."""
    drawn_power: float | None
    """The mean watts, if a circuit power was given."""
    bits_per_joule: float | None
    """The rate over the power drawn, if a circuit power was given."""
    battery_life: float | None = None
    """In seconds, if a battery was given."""
    min_power_dbm: float | None = None
    tdd: str | None = None
    direction: str | None = None
    target_bler: float | None = None
    """The outer loop's."""
    shadowing: Fading | None = None
    coverage: float | None = None
    edge_dbm: float | None = None
    """Under shadowing, the mean power at the edge. `run`, `simulate` and `save_policy` are then for that level."""
    fit: Any = None
    """With `fit=True`: the model, and how well it fits."""
    fit_range_dbm: tuple[float, float] | None = None
    """A 90% interval for `average_dbm`, given how short the record is."""
    replay_violation: float | None = None
    """The share that was late on the record itself, which may well be 0 on a short one."""
    found: str = "average_dbm"
    """The attribute that was sought."""
    power_range_dbm: tuple[float, float] | None = None
    """From `max_rate` with a floor: the average powers within the budget that meet it."""
    method: str
    """How the violation is known: `"bound"`, `"decay rate"`, `"exact law"` or `"simulation"`."""
    confirmation: Simulation | None = None
    """For a simulated design, the run on fresh frames that confirmed it."""
    measured_violation: float | None = None
    """In that run. If it was never late, this is the 95% upper limit."""
    predicted_violation: float | None = None
    """From the exact law; or from the decay rate: on a chain a bound, and under Doppler an estimate that errs high."""
    independent: "Design | None" = None
    """For correlated fading, the answer that independent frames would give, with its violation on the real channel."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    requirement: Requirement
    """What it was made for, in the solver's units."""
    plan: Plan
    _comparisons: Any = None
    _made_of: Any = None
    _edge: Any = None
    _reachable: Any = None

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("signal", "Signal"),
        Figure("fading", "Fading"),
        Figure("doppler", "Doppler", "Hz"),
        Figure("shadowing", "Shadowing"),
        Figure("coverage", "Coverage"),
        Figure("policy", "Policy"),
        Figure("target_bler", "Target BLER"),
        Figure("tdd", "TDD pattern"),
        Figure("direction", "Direction"),
        Figure("traffic", "Traffic"),
        Figure("rate", "Rate", "bit/s"),
        Figure("found", None),
        Figure("delay", "Delay", "s"),
        Figure("buffer", "Buffer", "bits"),
        Figure("violation", "Violation allowed"),
        Figure("measured_violation", "Violation measured", digits=2),
        Figure("replay_violation", "Violation on the record", digits=2),
        Figure("predicted_violation", "Violation predicted", digits=3),
        Figure("average_dbm", "Average power", "dBm"),
        Figure("fit_range_dbm", "Its range, from the fit", "dBm"),
        Figure("edge_dbm", "Average power at the edge", "dBm"),
        Figure("peak_dbm", "Peak power", "dBm"),
        Figure("snr_db", "Average SNR", "dB"),
        Figure("theta", "QoS exponent theta", "per bit"),
        *LOSS_FIGURES[:2],
        Figure("round_trip", "Round trip", "s"),
        *LOSS_FIGURES[2:],
        Figure("drawn_power", "Power drawn", "W"),
        Figure("bits_per_joule", "Energy efficiency", "bit/J"),
        Figure("battery_life", "Battery life", "s"),
        Figure("power_range_dbm", "Powers that meet the floor", "dBm"),
        *(Figure(name, None) for name in ("bandwidth", "frame", "path_loss_db", "noise_figure_db", "solution")),
        *(Figure(name, None) for name in ("method", "confirmation", "independent", "assumptions", "warnings")),
        *(Figure(name, None) for name in ("drop_late", "awake_share", "peak_share", "min_power_dbm", "fit")),
    )

    def run(self, gains: ArrayLike, *, traffic: Any = None, seen: ArrayLike | None = None, seed: int = 0) -> Playback:
        """Play the design on your own true gains, one a frame, from an empty queue at time 0.

        No decision uses a later gain or packet. The result has each frame's `power`, `bits`, `block` and `lost`.

        Args:
            gains: Linear power gains.
            traffic: A `PacketTrace`, which is played once. By default the design's own traffic is drawn.
            seen: For a design with estimates, their power gains. With reports or stale knowledge, the reported gain
                of every frame, of which only those that are measured are read. By default they follow from `gains`.
            seed: For the traffic and for random losses.
        """
        return play(self, gains, traffic, seen, seed)

    @property
    def lower_bound_dbm(self) -> float:
        """No policy meets the target with less average power. For an exact law, none on its fine grid of backlog."""
        return float(self._comparisons.lower_bound_dbm + (self.average_dbm - at_edge(self).average_dbm))

    def saving_db(self, policy: str = "constant") -> float:
        """What it saves over a design with another `policy`: inf if that one cannot meet the target.

        With a sleep power this compares all that is drawn. It is computed on first use.
        """
        other, target_bler = policy_named(policy)
        if other == self.policy and target_bler in (None, self.target_bler):
            return 0.0
        name = other if target_bler is None else with_option(other, target=target_bler)
        return float(self._comparisons.baseline_db(name) - self._comparisons.cost_db(at_edge(self)))

    @computed_once
    def free_cap_dbm(self) -> float | None:
        """For the backlog policy with no cap, about the lowest cap that costs under 0.1 dB. Computed on first use."""
        cap: float | None = self._comparisons.free_cap_dbm(
            at_edge(self).average_dbm - 10 * math.log10(self.awake_share), self.peak_dbm
        )
        return cap

    @computed_once
    def reachable_coverage(self) -> float | None:
        """With shadowing and a cap, about the most that the cap allows, or NaN. Computed on first use."""
        return None if self._reachable is None else float(np.maximum(self._reachable(), self.coverage or 0.0))

    @property
    def _has_feedback(self) -> bool:
        return self.solution is None or parts_of(self)[0].has_feedback

    def _savings(self) -> dict[str, float]:
        others: tuple[str, ...] = BASELINES if self.policy not in ("constant", OUTER_LOOP) else ()
        others += (OUTER_LOOP,) * self.knowledge.startswith("report")
        return {policy: self.saving_db(policy) for policy in others if policy != self.policy}

    def to_dict(self) -> dict[str, Any]:
        reach = jsonable({"reachable_coverage": self.reachable_coverage} if self._reachable else {})
        if not self._has_feedback:
            return super().to_dict() | reach  # type: ignore[no-any-return]
        extras = reach | {
            "lower_bound_dbm": self.lower_bound_dbm,
            "saving_db": self._savings(),
            "free_cap_dbm": self.free_cap_dbm,
        }
        return super().to_dict() | jsonable(extras)  # type: ignore[no-any-return]

    @property
    def _known_digits(self) -> int:
        return 4 if self.confirmation is None and self.fit is None else 3

    def _rows(self) -> list[tuple[str, str]]:
        """The answer comes first, and then the powers."""
        sought, rows = options.ARGUMENTS[self.found], self._own_rows()
        label = next(one.label for one in self._FIGURES if one.attribute == self.found) or sought.label
        first = {label: in_units(getattr(self, self.found), sought.unit.strip("1"), self._known_digits)}
        first |= {label: text for label, text in rows if text.endswith("dBm")}
        return list((first | dict(rows)).items()) + (self.fit._rows()[2:] if self.fit else [])

    def _own_rows(self) -> list[tuple[str, str]]:
        unseen = self.confirmation is not None and not self.confirmation.tail(self.requirement.deadline).observed[0]
        rows = dict(self._without_idle_losses(super()._rows()))
        if unseen:
            rows["Violation measured"] = f"< {rows['Violation measured']}"
        if self.battery_life:
            rows["Battery life"] = units.long_time(self.battery_life)
        return list(rows.items())

    def _remarks(self) -> list[str]:
        remarks = about_the_violation(self)
        if (reach := vars(self).get("reachable_coverage")) is not None and reach > 0:
            remarks.append(f"The cap allows a coverage of about {rounded_down(reach, 3)}.")
        if self._has_feedback and self._comparisons:  # only what is known already, since each takes a design
            savings = {one: self.saving_db(one) for one in BASELINES if self._comparisons.has_baseline(one)}
            remarks += against_others(self, savings, vars(self).get("free_cap_dbm"), self._comparisons.bounded)
        may_gain = not self._has_feedback and self._comparisons and self.knowledge == "perfect"  # as the bound assumes
        if may_gain and (gap := self.average_dbm - self.lower_bound_dbm) > _MUCH_DB:
            remarks.append(f"A transmitter that sees its queue could save up to {gap:.2g} dB: try --policy backlog.")
        return [*remarks, f"Assumes {'; '.join(self.assumptions)}.", *self.signal.caveats]


def make_design(
    link: Link,
    member: Member,
    performance: Performance | None = None,
    power_range_dbm: tuple[float, float] | None = None,
) -> Design:
    """The design that sends `member`. Without a `performance`, it was sized by the bound. This is where it warns."""
    (solution, rate, *_), radio, target = member, link.radio, link.target
    performance = performance or Performance(BOUND, target.violation)
    spent = performance.spending or Spending(
        solution.average_power, solution.peak_power, 1 - solution.silent_probability
    )
    average_dbm, own_warnings = radio.in_dbm(spent.average), [*performance.warnings, *diagnose(link, rate, spent)]
    drawn = link.supply.drawn(average_dbm, spent.awake_share) if link.supply.is_given else None
    made_for = link.requirement(rate, performance.method)
    for text in own_warnings:
        warn(text)
    of_source = source_warnings(link.fading, link.traffic)
    measured = performance.confirmation or solution
    losses = loss_fields(measured) if measured else (performance.losses or Losses(link.signal.curve.lost))._asdict()
    losses |= {"knowledge": link.channel.knowledge.name, "harq": link.harq}
    return Design(
        **losses,
        round_trip=link.round_trip * link.frame if link.adapts_mcs else None,
        signal=link.signal,
        fading=link.fading,
        policy=link.policy,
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
        peak_dbm=radio.in_dbm(max(spent.peak, radio.least_power)),
        snr_db=10 * math.log10(spent.average),
        traffic=link.traffic,
        drop_late=link.drop_late,
        awake_share=spent.awake_share,
        peak_share=spent.near_peak_share,
        drawn_power=drawn,
        theta=solution and solution.theta,
        solution=solution,
        bits_per_joule=drawn and rate / drawn,
        battery_life=link.supply.life(drawn),
        min_power_dbm=radio.min_power_dbm,
        tdd=None if link.tdd is NO_TDD else link.tdd.pattern,
        direction=None if link.tdd is NO_TDD else link.tdd.direction,
        target_bler=getattr(member.queue_policy, "target_bler", None),
        power_range_dbm=power_range_dbm,
        method=performance.method,
        confirmation=performance.confirmation,
        measured_violation=performance.violation if performance.confirmation else None,
        predicted_violation=performance.violation if performance.method in (DECAY_RATE, EXACT_LAW) else None,
        assumptions=assumptions_of(link),
        warnings=tuple(dict.fromkeys([*of_source, *(solution.warnings if solution else ()), *own_warnings])),
        _made_of=(link._replace(warm=None), member, performance),
        requirement=made_for,
        plan=Plan(
            link.signal,
            link.fading,
            link.tb,
            member.policy,
            solution,
            made_for,
            link.channel.knowledge.name,
            link.harq,
            radio.unit_dbm,
            link.supply.drawn if link.supply.is_given else None,
        ),
    )


def parts_of(design: Design) -> tuple[Link, Member, Performance]:
    """What `make_design` was given."""
    if not isinstance(design, Design):
        raise InputError(f"design is {reprlib.repr(design)}; it must be a design, which a solution or a file is not")
    parts: tuple[Link, Member, Performance] = design._made_of
    return parts


def at_edge(design: Design) -> Design:
    """Under shadowing, the design for the edge's own path loss. Any other design is its own."""
    edge: Design = design._edge[0] if getattr(design, "_edge", None) else design
    return edge


def shadowing_in(design: Design) -> Shadowing | None:
    """What lies over its fading."""
    shadowing: Shadowing | None = design._edge and design._edge[1]
    return shadowing


def comparisons_of(design: Design) -> Comparisons:
    """What it is measured against."""
    comparisons: Comparisons = design._comparisons
    return comparisons


def compare(design: Design) -> None:
    """Make the further designs that it is measured against, so that its report has them."""
    design.to_dict()
