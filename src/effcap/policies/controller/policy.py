"""The controller as the engine runs it: it gets the calls that firmware would make, and nothing else."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.informed import mean_level
from effcap.jit import helper
from effcap.phy.allocators import Allocator
from effcap.phy.observer import Observer, past_of
from effcap.phy.predictor import Predictor
from effcap.phy.quantiser import CsiQuantiser
from effcap.policies.base import ACK, Backlog, Decision, Events, Pending, QueuePolicy
from effcap.policies.controller.decisions import decide, init
from effcap.policies.controller.queue import arrive, take_feedback
from effcap.policies.controller.reports import amplitude_of, take_report
from effcap.policies.controller.tables import STRONGEST, WEAKEST, WEIGHT_SHIFT, Arrays, Constants, State, empty_state
from effcap.support.arrays import Floats, Integers
from effcap.traffic.framing import Framed

_POWER, _BITS, _CODED, _IS_AGAIN = range(4)


class Running(NamedTuple):
    """A controller in one run."""

    constants: Constants
    arrays: Arrays
    powers: Floats
    """By step from the least, in units of the noise."""
    coded: Floats
    """By mode: its bits in a whole frame, before they are rounded down."""
    state: State
    command: Floats
    """This frame's."""


class _Reports(NamedTuple):
    gains: Any
    reports: Integers
    """The newest in each frame, in mdB, after `lead` frames from before the block."""
    lead: int
    ages: Integers
    """The frames since it came."""
    first: int
    """The frame of the first that comes, or −1 where the block is a channel of its own, with its own past."""
    slots: Integers


def in_millidecibels(gains: Floats) -> Any:
    """As `radio_report` takes 10·log₁₀ of each, given as a float."""
    with np.errstate(divide="ignore"):
        scaled = (10 * np.log10(gains)).astype(np.float32) * np.float32(1000)
    return np.floor(scaled.clip(WEAKEST, STRONGEST + 1)).astype(np.int64)


@helper
def _update_controller(tables: Running, seen: _Reports, packets: Framed, events: Events) -> None:
    constants, state, frame = tables.constants, tables.state, events.frame
    own, report = state.scalars[0], seen.reports[seen.lead + frame]
    if events.clock == 1:
        init(constants, state)
    if seen.first < 0 and (frame == 0 or events.clock == 1):
        own.newest, own.age = report, seen.ages[frame]
        for tap in range(constants.taps):
            earlier = seen.reports[seen.lead + frame - tap * constants.report_period]
            state.amplitudes[tap] = amplitude_of(earlier - own.level)
    elif seen.ages[frame] == 0 and frame >= seen.first and report <= STRONGEST:
        take_report(constants, state, report)
    for place in range(own.blocks * (events.feedback != 0)):
        if own.now - state.blocks[place].sent_at == constants.round_trip:
            take_feedback(constants, state, place, events.feedback == ACK)
            break
    if events.steady_bits > 0:
        before, after = events.steady_bits * (events.clock - 1), events.steady_bits * events.clock
        arrive(constants, state, math.ceil(after * (1 - 1e-15)) - math.ceil(before * (1 - 1e-15)), 0)
    for index in range(events.first, events.last):
        arrive(constants, state, math.ceil(packets.sizes[index] - 1e-9), max(packets.due[index] - frame + 1, 0))
    own.slot, numbered = seen.slots[frame], own.numbered
    bits, _, mode, power = decide(constants, tables.arrays, state)
    tables.command[_BITS], tables.command[_IS_AGAIN] = bits, own.numbered == numbered
    tables.command[_POWER] = tables.powers[power - constants.least_power] if bits else 0.0
    tables.command[_CODED] = tables.coded[max(mode, 0)]


@helper
def _new_block(tables: Running, seen: _Reports, packets: Framed, queue: Backlog) -> Decision:
    command = tables.command
    return Decision(command[_POWER], command[_BITS] * (not command[_IS_AGAIN]), command[_CODED])


@helper
def _lost_block(tables: Running, seen: _Reports, packets: Framed, queue: Backlog, block: Pending) -> float:
    return float(tables.command[_POWER] * tables.command[_IS_AGAIN])


class ControllerPolicy(QueuePolicy):
    """`rates` are its modes' in bit/s/Hz on each stream, and `unit_dbm` is what a power of 1 stands for."""

    tables: Running
    decide, retransmit, update = staticmethod(_new_block), staticmethod(_lost_block), staticmethod(_update_controller)
    has_own_queue = reads_reports = True

    def __init__(
        self, constants: Constants, arrays: Arrays, rates: Floats, allocator: Allocator, unit_dbm: float
    ) -> None:
        self.constants, self.arrays, self.rates, self.allocator = constants, arrays, rates, allocator
        self.unit_dbm, self.needs_packets = unit_dbm, constants.steady_limit < 0
        self.needs_steady_rate = not self.needs_packets
        steps = np.arange(constants.least_power, constants.most_power + 1)
        powers = 10 ** ((steps * constants.power_step / 1000 - unit_dbm) / 10)
        coded, self.peak_power = rates * allocator.symbols * allocator.streams, float(powers[-1])
        self.tables = Running(constants, arrays, powers, coded, empty_state(constants), np.zeros(4))

    def with_constants(self, **changes: int) -> "ControllerPolicy":
        """The same tables."""
        constants = self.constants._replace(**changes)
        return ControllerPolicy(constants, self.arrays, self.rates, self.allocator, self.unit_dbm)

    def with_less_loss(self, loss_db: float) -> "ControllerPolicy":
        """For reports whose 0 dB is a path loss that is lower by this whole number of mdB."""
        arrays = self.arrays._replace(mode_needs=self.arrays.mode_needs - np.int32(round(1000 * loss_db)))
        return ControllerPolicy(self.constants, arrays, self.rates, self.allocator, self.unit_dbm - loss_db)

    @property
    def observer(self) -> Observer:
        """About its predictor, for importance sampling to aim at what that misses."""
        own = self.constants
        ages = own.report_delay + own.age_step * np.arange(own.age_rows, dtype=float)
        weights = self.arrays.weights.reshape(own.age_rows, -1) / (1 << WEIGHT_SHIFT)
        return Observer(CsiQuantiser(np.empty(0)), Predictor(weights, ages, own.report_period, 0.0, True))

    def start(self) -> Running:
        return self.tables._replace(state=empty_state(self.constants), command=np.zeros(4))

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Reports:
        levels, lead = mean_level(frames.gains), self.constants.taps * self.constants.report_period
        levels = np.concatenate([past_of(channel, frames, levels)[-lead:], levels])
        levels = np.pad(levels, (lead + len(frames.gains) - len(levels), 0), "edge")
        return _Reports(
            self.allocator.view(frames.gains[:1]),
            in_millidecibels(levels / channel.fading.gain_scale),
            lead,
            frames.clock(channel.timing.period, channel.timing.delay),
            -1 if channel.wraps_around else max(channel.timing.delay - int(frames.origins[0]), 0),
            frames.clock(self.constants.slots),
        )
