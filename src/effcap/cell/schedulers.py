"""The order in which users are served: the greatest metric goes first."""

from typing import NamedTuple

from effcap.jit import inlined

SCHEDULERS = ("round-robin", "proportional-fair", "m-lwdf", "edf", "deadline")
_ROUND_ROBIN, _PROPORTIONAL_FAIR, _M_LWDF, _EDF, DEADLINE = range(5)
AVERAGING = 0.01
"""The part of the difference by which `mean_bits` moves in each frame."""

# These were tuned on XR video and on small uplink packets. The share satisfied changes little around them.
_HOPELESS = 1.6  # times its frames left: the channel will not improve enough for a packet that needs more
_FIRST_LATE, _ALLOWANCE = 4.0, 1.1  # late packets, and times the share allowed: a user with more is given up
_HEAD_START = 0.6  # of a deadline, for a user that has used up its late packets
_WORK_WEIGHT, _CROWD = 0.4, 150.0  # long work waits, and the more so the more users it would hold up
_LAST = 1e7  # frames: more than any deadline


class Candidate(NamedTuple):
    """A user that has something to send, as a scheduler's metric sees it. Times are in frames."""

    block_bits: float
    """r: what one resource block would carry for it now."""
    mean_bits: float
    """T: the moving mean of its bits served in a frame."""
    waited: float
    """The frames that its head packet has been ready, with this one."""
    time_left: float
    """From the start of this frame to that packet's deadline."""
    head_bits: float
    backlog: float
    """The bits of that packet that wait, and all that do."""
    unserved: float
    """The frames since it was last served."""
    late: float
    packets: float
    """Those that were late so far, and all whose fate is known."""
    violation: float
    """The share that may be late."""
    rivals: float
    """The users that waited in the last frame that could be used."""
    deadline: float
    """The frames that a new packet has. This and the next two count only what TDD leaves."""
    work: float
    frames_left: float
    """For its first packet that can still be on time: the frames it needs with all the blocks, and those it has."""


@inlined
def is_given_up(late: float, packets: float, violation: float) -> bool:
    """Whether a user has been late so often that `deadline` serves it only with what is left."""
    return late > _FIRST_LATE + _ALLOWANCE * violation * packets


@inlined
def standard_metric(kind: int, user: Candidate) -> float:
    """That of one of `SCHEDULERS`, by its index."""
    if kind == _ROUND_ROBIN:
        return user.unserved
    if kind in (_PROPORTIONAL_FAIR, _M_LWDF):
        return user.block_bits / user.mean_bits * (user.waited if kind == _M_LWDF else 1.0)
    if kind == _EDF:
        return -user.time_left
    if is_given_up(user.late, user.packets, user.violation):
        return -2 * _LAST - min(user.work, _LAST / 2)
    if user.work > _HOPELESS * user.frames_left:
        return -_LAST - min(user.work, _LAST / 2)
    used = min((user.late + 1) / (user.violation * user.packets + 2), 1.2)
    weight = _WORK_WEIGHT + user.rivals * min(user.rivals / _CROWD, _WORK_WEIGHT)
    return _HEAD_START * used * user.deadline - user.frames_left - user.work * weight
