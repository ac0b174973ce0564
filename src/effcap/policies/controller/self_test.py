"""What `radio_selftest` must find: a hash of the table, and of the decisions on a fixed script of calls."""

from effcap.jit import inlined
from effcap.jit.interpreter import interpreted
from effcap.policies.controller.decisions import decide, init
from effcap.policies.controller.queue import arrive, take_feedback
from effcap.policies.controller.reports import take_report
from effcap.policies.controller.tables import Arrays, Constants, State, empty_state

_FRAMES, _WORD = 400, 0xFFFFFFFF


@inlined
def lowest_report_db(constants: Constants) -> int:
    """The script's reports reach 31 dB above this."""
    return min(max(constants.mean_level // 1000 - 22, -140), 20)


@inlined
def _mixed(digest: int, value: int) -> int:
    """A step of the FNV-1a hash."""
    return ((digest ^ (value & _WORD)) * 16777619) & _WORD


def _script(constants: Constants, arrays: Arrays, state: State) -> int:
    own, digest, random = state.scalars[0], 2166136261, 1
    for entry in arrays.table.tolist():
        digest = _mixed(digest, entry)
    init(constants, state)
    for frame in range(_FRAMES):
        random = (random * 1664525 + 1013904223) & _WORD
        if frame % constants.report_period == 0:
            take_report(constants, state, (lowest_report_db(constants) + (random >> 27)) * 1000)
        if own.blocks and random >> 8 & 7:
            take_feedback(constants, state, 0, bool(random >> 12 & 3))
        if random >> 16 & 3 == 0:
            arrive(constants, state, int(arrays.mode_bits[(random >> 18) % constants.modes]), 1 + (random >> 24 & 7))
        for value in decide(constants, arrays, state):
            digest = _mixed(digest, int(value))
    return digest


def self_test_digest(constants: Constants, arrays: Arrays) -> int:
    """The script is too short to be worth compiling."""
    return int(interpreted(_script, {})((constants, arrays, empty_state(constants))))
