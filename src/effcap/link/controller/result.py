"""A design's controller, with the figures of its confirmation."""

import dataclasses
import math
from typing import Any, ClassVar, cast

from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.link.controller.family import ControllerFamily
from effcap.link.controller.mismatch import Mismatch, mismatches
from effcap.link.link import BACKLOG, Link
from effcap.link.radio import Supply
from effcap.link.result import Design, at_edge, comparisons_of, parts_of, shadowing_in
from effcap.link.sizing.by_simulation import tilted_or_plain
from effcap.link.sizing.idle_frames import with_idle_frames, without_idle_frames
from effcap.link.sizing.limits import bursts_of
from effcap.link.sizing.performance import SIMULATION, Sized
from effcap.policies.controller.policy import ControllerPolicy
from effcap.policies.controller.tables import size_in_bytes
from effcap.queueing.plan import Plan
from effcap.queueing.playback import Playback, play
from effcap.signals.base import Signal
from effcap.support import units
from effcap.support.display import Displayed, Figure, Grid, grid
from effcap.support.errors import InfeasibleError, InputError, muted, warn
from effcap.support.names import option
from effcap.traffic.requirement import Requirement

_OWN_SEEDS = 1 << 42  # far from any that the design or its tables were sized with
_RANGE_DB = 30.0  # over the mean power of a frame that sends, for a radio with no cap


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Controller(Displayed):
    """What `save_controller` wrote. Its figures are its own, in its own arithmetic, from fresh frames."""

    plan: Plan
    supply: Supply
    unit_dbm: float
    """The transmit power that a power of 1 stands for."""
    average_dbm: float
    """Radiated."""
    edge_dbm: float | None
    """Under shadowing, that at the edge, where it was confirmed. `average_dbm` is then over all levels."""
    awake_share: float
    cost_db: float
    """Its average power over the design's. With a circuit power, that is all that each draws."""
    measured_violation: float
    """If it was never late, this is the 95% upper limit."""
    mismatches: tuple[Mismatch, ...]
    """How it fares when the truth differs."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("size_bytes", "Size of the controller", "bytes"),
        Figure("average_dbm", "Power that it radiates", "dBm"),
        Figure("edge_dbm", "That power at the edge", "dBm"),
        Figure("drawn_power", "Power that it draws", "W"),
        Figure("battery_life", "Its battery life", "s"),
        Figure("cost_db", "Cost over the design", "dB"),
        Figure("peak_dbm", "Its greatest power", "dBm"),
        Figure("measured_violation", "Its violation"),
        *(Figure(name, None) for name in ("signal", "fading", "snr_db", "power_step_db", "adapt", "unit_dbm")),
        *(Figure(name, None) for name in ("awake_share", "mismatches", "assumptions", "warnings")),
    )

    _known_digits = 3

    @property
    def _policy(self) -> ControllerPolicy:
        return cast(ControllerPolicy, self.plan.policy)

    @property
    def signal(self) -> Signal:
        """The design's."""
        return self.plan.signal

    @property
    def fading(self) -> Fading:
        """The design's."""
        return self.plan.fading

    @property
    def requirement(self) -> Requirement:
        """What it was made for."""
        return cast(Requirement, self.plan.requirement)

    @property
    def snr_db(self) -> float:
        """The average power over the noise, at a gain of 1."""
        return self.average_dbm - self.unit_dbm

    @property
    def drawn_power(self) -> float | None:
        """The mean watts, if the design had a circuit power."""
        return self.supply.drawn(self.average_dbm, self.awake_share) if self.supply.is_given else None

    @property
    def battery_life(self) -> float | None:
        """In seconds, if the design had a battery."""
        return self.supply.life(self.drawn_power)

    @property
    def size_bytes(self) -> int:
        """Of its tables and its state."""
        return size_in_bytes(self._policy.constants, self._policy.arrays)

    @property
    def power_step_db(self) -> float:
        """Every power in dBm is a multiple of this."""
        return self._policy.constants.power_step / 1000

    @property
    def peak_dbm(self) -> float:
        """It never sends more."""
        return self._policy.constants.most_power * self._policy.constants.power_step / 1000

    @property
    def adapt(self) -> bool:
        """Whether it follows the slow level, and has an outer loop."""
        return self._policy.constants.most_offset > 0

    def run(self, gains: ArrayLike, *, traffic: Any = None, seen: ArrayLike | None = None, seed: int = 0) -> Playback:
        """As `Design.run`, with the very decisions of the C. Each packet's size is rounded up to whole bits."""
        return play(self, gains, traffic, seen, seed)

    def _rows(self) -> list[tuple[str, str]]:
        life = {"Its battery life": units.long_time(self.battery_life)} if self.battery_life else {}
        return list((dict(super()._rows()) | life).items())

    def _grids(self) -> list[Grid]:
        rows = [
            (one.truth, f"{one.average_dbm:.1f}", f"{'< ' * (not one.observed)}{one.violation:.2g}")
            for one in self.mismatches
        ]
        return [grid(["If the truth differs", "Power (dBm)", "Violation"], rows)]

    def _remarks(self) -> list[str]:
        return ["Those are short runs from a cold start, so they include the time that it takes to adapt."] * self.adapt


def controller_for(design: Design, step_db: float, max_bytes: int, adapt: bool) -> Controller:
    """The one with the least power that meets the design's target, whatever the design's own policy."""
    whole, shadowing, design = design, shadowing_in(design), at_edge(design)
    if shadowing and not adapt:
        raise InputError("under shadowing a controller must follow the slow level, so it needs adapt", "adapt")
    link, rate = without_idle_frames(own_link := _on_the_grid(design, step_db), design.rate)
    start_db = comparisons_of(design).margin_db * (parts_of(design)[0].policy == BACKLOG)

    def size(own: Link) -> tuple[Sized, int]:
        sizer = ControllerFamily(own, rate, bursts_of(own, rate), step_db, max_bytes, adapt).sizer
        return sizer.sized(start_db, 1.0), sizer.evaluator.lengths.frames

    try:
        with muted():
            sized, frames = tilted_or_plain(link, size)
            fares = mismatches(link, link.scenario(sized.member.policy, rate), frames)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"no controller of {max_bytes:,} bytes with steps of {step_db:g} dB will do, though the design does; allow "
            f"it more bytes, finer steps or a higher cap. {error}"
        ) from None
    member, performance, *_ = with_idle_frames(sized, design.rate)
    fares = tuple(one._replace(average_dbm=one.average_dbm + 10 * math.log10(design.rate / rate)) for one in fares)
    policy, unit_dbm, mean_db = cast(ControllerPolicy, member.policy), link.radio.unit_dbm, 0.0
    if shadowing:  # it was confirmed at the edge, and 0 dB is the design's path loss
        mean_db = shadowing.mean_db_for(link, rate, policy)
        policy, unit_dbm = policy.with_less_loss(-shadowing.edge_db), unit_dbm + shadowing.edge_db
    warnings, spent = tuple(f"for the controller, {text}" for text in performance.warnings), performance.spending
    for text in warnings:
        warn(text)
    assert spent is not None
    average_dbm, supply = link.radio.in_dbm(spent.average) + mean_db, link.supply
    cost_db = average_dbm - whole.average_dbm
    if whole.drawn_power is not None:
        cost_db = 10 * math.log10(supply.drawn(average_dbm, spent.awake_share) / whole.drawn_power)
    is_spread = link.fading.shape is not None and link.channel.knowledge.is_perfect
    radio = own_link.radio._replace(path_loss_db=whole.path_loss_db)
    made_for = own_link._replace(radio=radio).requirement(design.rate, SIMULATION)
    return Controller(
        plan=design.plan._replace(policy=policy, solution=None, requirement=made_for),
        supply=supply,
        unit_dbm=unit_dbm,
        edge_dbm=average_dbm - mean_db if shadowing else None,
        average_dbm=average_dbm,
        awake_share=spent.awake_share,
        cost_db=cost_db,
        measured_violation=performance.violation,
        mismatches=fares,
        assumptions=(*whole.assumptions, *["equal power on every subcarrier and antenna"] * is_spread),
        warnings=warnings,
    )


def _on_the_grid(design: Design, step_db: float) -> Link:
    """The design's link, with a cap and a least power that are whole steps."""
    link = parts_of(design)[0]
    if not math.isclose(1000 * step_db, round(1000 * step_db)):
        raise InputError(
            f"{option('power_step_db')} is {step_db:g} dB; it must be a multiple of 0.001 dB", "power_step_db"
        )
    cap_dbm, least_dbm = link.radio.peak_limit_dbm, link.radio.min_power_dbm
    if cap_dbm is None:
        cap_dbm = max(design.peak_dbm, design.average_dbm - 10 * math.log10(design.awake_share) + _RANGE_DB) + step_db
    top = step_db * math.floor(cap_dbm / step_db + 1e-9)
    bottom = None if least_dbm is None else step_db * math.ceil(least_dbm / step_db - 1e-9)
    if bottom is not None and bottom > top:
        raise InputError(
            f"no multiple of {step_db:g} dB lies from the least power of {least_dbm:g} dBm to the cap of {cap_dbm:g} "
            "dBm; give a finer step, or wider limits",
            "power_step_db",
        )
    radio = link.radio._replace(peak_limit_dbm=top, min_power_dbm=bottom)
    return link._replace(radio=radio, policy=BACKLOG, allocation="equal", seed=link.seed + _OWN_SEEDS)
