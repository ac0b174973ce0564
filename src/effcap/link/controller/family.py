"""A link's controllers, by the Lagrange multiplier of their MDP.

The multiplier is calibrated with the outer loop open. The loop is then closed on what the controller itself counts.
"""

import math
from collections.abc import Hashable

from effcap.engine import runs
from effcap.engine.scenario import SEARCH, SIMULATION
from effcap.link.controller.building import controller_of, level_shift_for
from effcap.link.controller.limits import capacity_for, limits_for
from effcap.link.link import Link
from effcap.link.sizing.families import Member
from effcap.link.sizing.link_mdp import Grid
from effcap.link.sizing.mdp_family import MdpFamily
from effcap.link.sizing.with_queue import sizer_for
from effcap.phy.modes import Modes, modes_of
from effcap.policies.controller.policy import ControllerPolicy
from effcap.policies.controller.tables import MOST_BITS, OFFSET_SHIFT, size_in_bytes
from effcap.support.errors import InputError
from effcap.support.names import option
from effcap.traffic.bursts import Bursts

_RAREST_STEERED = 5e-4  # a rarer violation gives the loop too few late packets
_LATE_STEP_DB, _LATE_IN_A_SPELL = 0.08, 8.0  # for one late packet; and how many of a spell's may each count in full
_BIAS_STEP_DB = 0.25  # for a known gain, where sending sooner costs little
_NACK_STEP_DB, _SURPRISE_STEP_DB = 0.01, 0.25  # where NACKs are usual, and where there should be none
_LEAST_OFFSET_DB, _MOST_OFFSET_DB = -4, 12
_DEVIATIONS = 2.2  # of a confirmation, by which the loop's setpoint is inside the target


class ControllerFamily(MdpFamily):
    """The link's cap and least power are on the grid of `step_db`."""

    def __init__(
        self, link: Link, rate: float, bursts: Bursts | None, step_db: float, max_bytes: int, adapt: bool
    ) -> None:
        modes, room = _modes(link, step_db), capacity_for(link, bursts, max_bytes)
        self._adapts, self._bursts = adapt, bursts
        for limits in limits_for(link, rate, bursts, modes, step_db, max_bytes):
            super().__init__(link, rate, bursts, Grid(limits=limits))
            self._parts, silence = (modes, limits, room), self.model.mdp.no_choices() * 0
            empty = controller_of(link, rate, self.model, silence, self.cap, self._parts)
            if (size := size_in_bytes(empty.constants, empty.arrays)) <= max_bytes:
                break
        else:
            raise InputError(
                f"{option('max_bytes')} is {max_bytes:,}, and the smallest controller for this link takes {size:,} "
                "bytes; allow at least that, and several times as many for one that saves much power",
                "max_bytes",
            )
        self.sizer, self._closed_at = sizer_for(link, self, rate, bursts), math.inf
        self._open: tuple[float, ControllerPolicy] | None = None

    def calibrated_at(self, margin_db: float) -> None:
        self._closed_at = margin_db if self._adapts else math.inf

    def member(self, shape: Hashable, margin_db: float) -> Member:
        if self._open is None or self._open[0] != margin_db:
            choices, cap = self.solve(margin_db).choices, self.costs(margin_db).peak_power
            policy = controller_of(self._link, self._rate, self.model, choices, cap, self._parts)
            self._open = margin_db, policy.with_constants(level_shift=level_shift_for(self._link) * self._adapts)
        policy = self._open[1]
        return Member(None, self._rate, policy if self._closed_at == math.inf else self._closed(policy, margin_db))

    def _closed(self, policy: ControllerPolicy, margin_db: float) -> ControllerPolicy:
        """A step up for each event, and for each chance of one, that step × the events' usual share down."""
        link, evaluator, target = self._link, self.sizer.evaluator, self._link.target.violation
        scenario = link.scenario(policy, self._rate)
        service = runs.run(scenario, evaluator.lengths.search_frames, link.seed, link.workers, SEARCH).service
        assert service is not None
        counted, knows = service.policy_state.state.scalars[0], bool(policy.constants.knows_gain)
        is_steered, steps = target >= _RAREST_STEERED and evaluator.sees_rare_powers, dict[str, float]()
        if is_steered:
            # It counts a burst as one, and learns of lateness a round trip late.
            per_late = (
                counted["late"] / counted["packets"] / service.late_share
                if counted["late"] and service.late_share
                else 1
            )
            in_a_spell = evaluator.lengths.spell * (self._bursts.chance if self._bursts else 1)
            setpoint = target * math.exp((self._closed_at - margin_db) / self.slopes.margin)
            setpoint /= 1 if knows else 1 + _DEVIATIONS / math.sqrt(evaluator.events(SIMULATION))
            step_db = (_BIAS_STEP_DB if knows else _LATE_STEP_DB) / max(in_a_spell / _LATE_IN_A_SPELL, 1)
            steps |= {"late_step": step_db, "packet_step": step_db * setpoint * per_late}
        if knows or not is_steered:
            bler = counted["nacks"] / max(counted["acks"] + counted["nacks"], 1)
            step_db = min(_NACK_STEP_DB / max(10 * bler, 1e-9), _SURPRISE_STEP_DB) if bler < 0.1 else _NACK_STEP_DB
            # The setpoint is a little above the usual BLER, so that the offset rests at 0 while all is as designed.
            bler = min(1.05 * bler + target / 20, 0.9)
            steps |= {"nack_step": step_db, "ack_step": step_db * bler / (1 - bler)}
        return policy.with_constants(
            least_offset=1000 * _LEAST_OFFSET_DB * (is_steered and not knows),
            most_offset=1000 * _MOST_OFFSET_DB,
            **{name: max(int(step_db * 1000 * (1 << OFFSET_SHIFT)), 1) for name, step_db in steps.items()},
        )


def _modes(link: Link, step_db: float) -> Modes:
    """Those that carry a whole bit more than the one before."""
    modes = modes_of(link.signal, step_db)
    bits = (modes.rates * link.tb * (link.fading.shape or (1, 1))[1] + 1e-6) // 1
    is_kept = (bits > [0, *bits[:-1]]) & (bits < MOST_BITS / 4)
    if not is_kept.any():
        raise InputError(
            f"a controller counts from 1 to {MOST_BITS // 4:,} whole bits in a frame, and no mode of "
            f"{link.signal.name} carries such a number; change the frame's length"
        )
    return Modes._make(column[is_kept] for column in modes)
