"""The controller's own queue, its HARQ processes and its outer loop.

The queue is a ring of segments, oldest first. Blocks take the oldest free bits, so only its front is ever worked on.
"""

from effcap.jit import Record, helper, inlined
from effcap.policies.controller.tables import FREE, LOST, MOST_BITS, OFFSET_SHIFT, SENT, Constants, State

_DELIVERED = -1


@inlined
def segment_at(constants: Constants, state: State, place: int) -> Record:
    """From the oldest."""
    return state.segments[(state.scalars[0].head + place) & (constants.segments - 1)]


@inlined
def _move(constants: Constants, state: State, source: int, target: int) -> None:
    head, mask = state.scalars[0].head, constants.segments - 1
    state.segments[(head + target) & mask] = state.segments[(head + source) & mask]


@inlined
def _steer(constants: Constants, own: Record, step: int, is_of_lateness: bool) -> None:
    """The outer loop. More margin does nothing for a known gain, so there lateness makes it send sooner."""
    most = (constants.most_offset - constants.least_offset) << OFFSET_SHIFT
    if is_of_lateness and constants.knows_gain:
        own.bias = min(max(own.bias + step, 0), most)
    else:
        own.offset = min(max(own.offset + step, 0), most)


@helper
def arrive(constants: Constants, state: State, bits: int, frames: int) -> None:
    """`radio_arrive`."""
    own, is_steady = state.scalars[0], constants.steady_limit >= 0
    bits, due = min(bits, MOST_BITS - own.queued), 0 if is_steady else own.now + min(frames, MOST_BITS) - 1
    last = segment_at(constants, state, own.count - 1)
    joins = own.count > 0 and last.status == FREE and (last.due == due or own.count >= constants.packets)
    if bits == 0 or (not joins and own.count == constants.segments):
        return
    if is_steady or not joins or last.due != due:
        own.packets += 1
        _steer(constants, own, -constants.packet_step, True)
    if not joins:
        last, own.count = segment_at(constants, state, own.count), own.count + 1
        last.bits, last.block, last.status, last.is_late = 0, 0, FREE, 0
    last.bits, last.due, own.arrived_at = last.bits + bits, due, own.now
    own.fresh, own.waiting, own.queued = own.fresh + bits, own.waiting + bits, own.queued + bits


@helper
def _tidy(constants: Constants, state: State, count: int) -> None:
    """Among the first `count` segments, close the gaps of those that are empty, and join free neighbours."""
    own, kept = state.scalars[0], count
    for place in range(count - 1, -1, -1):
        one, later = segment_at(constants, state, place), segment_at(constants, state, kept)
        if one.bits > 0 and kept < own.count and one.status == later.status == FREE and one.due == later.due:
            later.bits, later.is_late = later.bits + one.bits, later.is_late | one.is_late
        elif one.bits > 0:
            kept -= 1
            _move(constants, state, place, kept)
    own.head, own.count = (own.head + kept) & (constants.segments - 1), own.count - kept


@helper
def _close(state: State, place: int) -> None:
    own = state.scalars[0]
    own.blocks -= 1
    for later in range(place, own.blocks):
        state.blocks[later] = state.blocks[later + 1]


@helper
def mark(constants: Constants, state: State, place: int, status: int, is_unheard: bool) -> None:
    """Give a block's bits a new status. It is over unless that is `SENT` or `LOST`."""
    own, block, count = state.scalars[0], state.blocks[place], 0
    left, was_owed, is_owed = block.payload, block.is_lost, int(status == FREE or status == LOST)  # noqa: SIM109
    while left > 0:
        one, count = segment_at(constants, state, count), count + 1
        if one.status != FREE and one.block == block.number:
            left, one.is_late = left - one.bits, one.is_late | is_unheard  # it may well have arrived
            one.bits, one.status = (0, FREE) if status == _DELIVERED else (one.bits, status)
    own.waiting, block.is_lost = own.waiting + (is_owed - was_owed) * block.payload, status == LOST
    if status == FREE or status == _DELIVERED:  # noqa: SIM109
        own.fresh += block.payload * (status == FREE)
        own.queued -= block.payload * (status == _DELIVERED)
        _close(state, place)
        _tidy(constants, state, count)


@inlined
def _lose(constants: Constants, state: State, place: int, is_unheard: bool) -> None:
    mark(constants, state, place, LOST if state.blocks[place].attempts < constants.attempts else FREE, is_unheard)


@helper
def take_feedback(constants: Constants, state: State, place: int, is_acknowledged: bool) -> None:
    """`radio_feedback`, once it has found the block."""
    own, is_news = state.scalars[0], not state.blocks[place].is_lost
    if is_news:
        own.acks, own.nacks = own.acks + is_acknowledged, own.nacks + (not is_acknowledged)
        _steer(constants, own, -constants.ack_step if is_acknowledged else constants.nack_step, False)
    if is_acknowledged:
        mark(constants, state, place, _DELIVERED, False)
    elif is_news:
        _lose(constants, state, place, False)


@helper
def _discard(state: State, one: Record) -> None:
    own = state.scalars[0]
    own.fresh -= one.bits * (one.status == FREE)
    own.waiting, own.queued = own.waiting - one.bits, own.queued - one.bits
    for place in range(own.blocks * (one.status == LOST)):
        if state.blocks[place].number == one.block:
            state.blocks[place].payload -= one.bits
            if state.blocks[place].payload == 0:
                _close(state, place)
            break
    one.bits = 0


@helper
def expire(constants: Constants, state: State) -> None:
    """Take feedback that never came for a NACK, and count what is late."""
    own, count, late = state.scalars[0], 0, 0
    for place in range(own.blocks - 1, -1, -1):
        if not state.blocks[place].is_lost and own.now - state.blocks[place].sent_at > constants.timeout:
            _lose(constants, state, place, True)
    if constants.steady_limit >= 0:
        late = int(own.waiting > constants.steady_limit)
    while constants.steady_limit < 0 and count < own.count and segment_at(constants, state, count).due < own.now:
        one, count = segment_at(constants, state, count), count + 1
        if one.status != SENT:
            if not one.is_late and one.due != own.counted:
                late, own.counted = late + 1, one.due
            one.is_late = 1
            if constants.drop_late:
                _discard(state, one)
    if count and constants.drop_late:
        _tidy(constants, state, count)
    own.late += late
    for _ in range(late):
        _steer(constants, own, constants.late_step, True)


@helper
def take(constants: Constants, state: State, bits: int) -> int:
    """Put up to this many of the oldest free bits in the next block. With no room to cut a segment, it takes fewer."""
    own, taken, place = state.scalars[0], 0, 0
    while taken < bits and place < own.count:
        one = segment_at(constants, state, place)
        if one.status == FREE:
            if one.bits > bits - taken:
                if own.count == constants.segments:
                    break
                own.head, own.count = (own.head - 1) & (constants.segments - 1), own.count + 1
                for earlier in range(place + 1):
                    _move(constants, state, earlier + 1, earlier)
                one.bits -= bits - taken
                one = segment_at(constants, state, place)
                one.bits = bits - taken
            one.status, one.block, taken = SENT, own.numbered, taken + one.bits
        place += 1
    own.fresh, own.waiting = own.fresh - taken, own.waiting - taken
    return taken
