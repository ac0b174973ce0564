"""The controller's decision in one frame.

power = the mode's need + the table's margin + the outer loop's offset − the predicted gain, rounded up to a step.
"""

from typing import Any, NamedTuple

from effcap.jit import helper, inlined
from effcap.policies.controller.queue import expire, mark, segment_at, take
from effcap.policies.controller.reports import predicted
from effcap.policies.controller.tables import LEVEL_BIAS, MARGINS, OFFSET_SHIFT, SENT, URGENT, Arrays, Constants, State

_OLDEST = 1 << 24  # frames of a report's age
_MOST_SOONER = 3


class Command(NamedTuple):
    """`radio_decision`, with the mode's place in the table, and the power in steps."""

    bits: int
    block: int
    mode: int
    power: int


@helper
def init(constants: Constants, state: State) -> None:
    """`radio_init`. The counts of events go on, for a whole run."""
    own = state.scalars[0]
    own.now = own.numbered = own.slot = own.age = own.bias = own.head = own.count = own.blocks = 0
    own.fresh = own.waiting = own.queued = 0
    own.arrived_at = own.counted = -2
    own.level = own.newest = constants.mean_level
    own.level_sum = (constants.mean_level + LEVEL_BIAS) << constants.level_shift
    own.offset = -constants.least_offset << OFFSET_SHIFT
    for tap in range(constants.taps):
        state.amplitudes[tap] = 1 << 16


@inlined
def _rank(values: Any, first: int, count: int, value: int) -> int:
    """How many of `count` rising values, from the `first`, are at most `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[first + middle] <= value else (low, middle)
    return low


@inlined
def _margin(arrays: Arrays, cell: int, entry: int) -> int:
    return int(arrays.margins[2 * cell]) + entry % MARGINS * int(arrays.margins[2 * cell + 1])


@helper
def _look_up(constants: Constants, arrays: Arrays, state: State, cell: int, sooner: int) -> tuple[int, int, int]:
    """Of the next deadlines, the one that asks for the most power: its bits, its entry, and its urgent bits."""
    own, urgent, seen = state.scalars[0], 0, 0
    run, cells = constants.has_runs * (own.arrived_at == own.now), constants.usable_phases * constants.levels
    most, planned, chosen, chosen_urgent = 0, -1, cell, 0
    for place in range(0 if constants.lookahead else own.count - 1, own.count):
        one, is_last = segment_at(constants, state, place), place + 1 == own.count
        urgent = own.waiting if is_last else urgent + one.bits * (one.status != SENT)
        left = one.due - own.now + 1 - sooner
        if not is_last and (urgent == 0 or left <= 0 or segment_at(constants, state, place + 1).due == one.due):
            continue
        row = run * constants.frame_nodes + _rank(arrays.frames_from, 0, constants.frame_nodes - 1, left)
        row = row * constants.rest_nodes + _rank(arrays.rest_from, 0, constants.rest_nodes - 1, own.waiting - urgent)
        row = row * constants.urgent_nodes + _rank(arrays.urgent_from, 0, constants.urgent_nodes - 1, urgent)
        entry = row * constants.harq_states * cells + cell
        code = int(arrays.table[entry]) // MARGINS
        bits = urgent if code == URGENT else int(arrays.amounts[code])
        mode = _rank(arrays.mode_bits, 0, constants.modes - 1, bits - 1)
        power = int(arrays.mode_needs[mode]) + _margin(arrays, cell, int(arrays.table[entry]))
        by_bits = min(bits, planned) <= 0 or power == most  # silence has no power to compare, and bits break a tie
        if (bits > planned) if by_bits else (power > most):
            most, planned, chosen, chosen_urgent = power, bits, entry, urgent
        seen += 1
        if seen == constants.lookahead or urgent == own.waiting:
            break
    return planned, chosen, chosen_urgent


@inlined
def _steps(constants: Constants, power: int) -> int:
    """Rounded up, within the limits."""
    above = max(power - constants.least_power * constants.power_step, 0)
    return min(constants.least_power + (above + constants.power_step - 1) // constants.power_step, constants.most_power)


@helper
def _retransmit(constants: Constants, arrays: Arrays, state: State, place: int, cell: int, loss: int) -> Command:
    own, block, best = state.scalars[0], state.blocks[place], 0
    attempt = min(block.attempts, constants.harq_attempts) - 1
    # The table has one block at a time. Each other may take a frame too, so the deadline may be that much nearer.
    for sooner in range(min(own.blocks - 1, _MOST_SOONER) + 1):
        _, entry, urgent = _look_up(constants, arrays, state, cell, sooner)
        size = constants.block_sizes
        if block.payload < urgent and size:
            size = _rank(arrays.sizes_from, 0, size - 1, block.payload)
        harq_state = 1 + size * constants.harq_attempts + attempt
        best = max(best, int(arrays.table[entry + harq_state * constants.usable_phases * constants.levels]))
    if best < MARGINS:
        return Command(0, 0, -1, 0)
    mark(constants, state, place, SENT, False)
    block.attempts, block.sent_at = block.attempts + 1, own.now
    power = int(arrays.mode_needs[block.mode]) + _margin(arrays, cell, best) - int(arrays.credits[attempt]) + loss
    return Command(block.bits, block.number, block.mode, _steps(constants, power))


@helper
def _transmit(constants: Constants, arrays: Arrays, state: State, first: int, cell: int, loss: int) -> Command:
    own, modes = state.scalars[0], constants.modes
    planned, entry, _ = _look_up(constants, arrays, state, cell, 0)
    margin, cap = _margin(arrays, cell, int(arrays.table[entry])), constants.most_power * constants.power_step
    within_cap = _rank(arrays.mode_needs, 0, modes, cap - loss - min(margin, 0)) - 1
    if planned <= 0 or own.blocks == constants.blocks or (within_cap < 0 and constants.knows_gain):
        return Command(0, 0, -1, 0)
    enough = _rank(arrays.mode_bits, first, modes - 1, own.fresh - 1)
    mode = min(_rank(arrays.mode_bits, first, modes - 1, planned - 1), enough, max(within_cap, 0))
    power = _steps(constants, int(arrays.mode_needs[mode]) + margin + loss)
    # What the rounding and the least power add may pay for a higher mode.
    mode = max(mode, min(_rank(arrays.mode_needs, 0, modes, power * constants.power_step - margin - loss) - 1, enough))
    bits = take(constants, state, int(arrays.mode_bits[first + mode]))
    if bits == 0:
        return Command(0, 0, -1, 0)
    block, own.blocks, own.numbered = state.blocks[own.blocks], own.blocks + 1, own.numbered + 1
    block.number, block.sent_at, block.bits, block.payload = own.numbered - 1, own.now, bits, bits
    block.mode, block.attempts, block.is_lost = mode, 1, 0
    return Command(bits, block.number, mode, power)


@helper
def decide(constants: Constants, arrays: Arrays, state: State) -> Command:
    """`radio_decide`."""
    own, command, bins = state.scalars[0], Command(0, 0, -1, 0), constants.age_bins
    expire(constants, state)
    if own.waiting > 0:
        phase = int(arrays.phases[own.slot * bins + min(own.age * bins // constants.report_period, bins - 1)])
        if phase < constants.usable_phases:
            gain, first, place = predicted(constants, arrays.weights, state), 0, 0
            first += int(arrays.is_special[phase]) * constants.modes
            level = _rank(arrays.levels_from, 0, constants.levels - 1, gain - own.level + (own.bias >> OFFSET_SHIFT))
            cell, loss = phase * constants.levels + level, (own.offset >> OFFSET_SHIFT) + constants.least_offset - gain
            while place < own.blocks and not state.blocks[place].is_lost:
                place += 1
            if place == own.blocks:
                command = _transmit(constants, arrays, state, first, cell, loss)
            elif state.blocks[place].bits <= arrays.mode_bits[first + state.blocks[place].mode]:
                command = _retransmit(constants, arrays, state, place, cell, loss)
    own.now, own.age, own.slot = (
        own.now + 1,
        min(own.age + 1, _OLDEST),
        (own.slot + 1) * (own.slot + 1 < constants.slots),
    )
    return command
