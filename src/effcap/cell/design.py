"""How many users of a cell meet their deadline."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from effcap.cell.base_station import require_compilable
from effcap.cell.capacity import MOST_USERS, at_least_power, extended, frames_for, most_users, usual_drops
from effcap.cell.drops import Drops
from effcap.cell.geometry import as_geometry
from effcap.cell.model import CellModel, power_control_of, scheduler_of
from effcap.cell.result import Cell, cell_of
from effcap.cell.schedulers import Candidate
from effcap.cell.state import LEAST
from effcap.channels.knowledge import as_knowledge
from effcap.channels.names import FadingLike, as_fading
from effcap.fading.base import Fading
from effcap.link.link import round_trip_frames
from effcap.phy.receiver import Receiver
from effcap.signals.gap import with_gap
from effcap.signals.registry import SignalLike, as_signal
from effcap.solvers.setting import allocated
from effcap.support import options
from effcap.support.errors import InfeasibleError, InputError, warn
from effcap.support.execution import checked_executor
from effcap.support.names import option
from effcap.support.source import source_warnings
from effcap.support.threads import worker_count
from effcap.traffic.registry import TrafficLike, as_traffic
from effcap.traffic.tdd import Tdd, as_tdd


def design_cell(
    signal: SignalLike,
    fading: FadingLike,
    *,
    traffic: TrafficLike,
    delay: float,
    violation: float,
    bandwidth: float,
    frame: float,
    geometry: Any,
    users: int | None = None,
    blocks: int = 100,
    scheduler: str | Callable[[Candidate], float] = "deadline",
    min_satisfied: float = 0.9,
    direction: str = "downlink",
    drops: int | None = None,
    frames: int | None = None,
    power_control: str | None = None,
    doppler: float | None = None,
    knowledge: str = "perfect",
    harq: int = 1,
    round_trip: float | None = None,
    target_bler: float | None = None,
    drop_late: bool = False,
    tdd: str | None = None,
    gap_db: float = 0,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Cell:
    """The share of a cell's users whose packets are late at most `violation` of the time; or the most users.

    Users fade independently, and each has its own copy of the traffic, from a random phase. The arguments that are not
    listed here are those of `design`.

    Args:
        geometry: The law of a user's mean SINR, with the full power over the whole band: `"uniform:low=2dB,high=22dB"`,
            `"normal:mean=6dB,sigma=9dB"`, a list in dB, or a log from `read_trace`.
        users: Up to 1,000. By default, the most of whom `min_satisfied` are satisfied.
        blocks: The equal resource blocks in a frame.
        scheduler: `"round-robin"`, `"proportional-fair"`, `"m-lwdf"`, `"edf"` or `"deadline"`. Or your own metric, a
            function of a `Candidate` that Numba can compile: the greatest goes first.
        drops: Runs with new users. By default enough for about 1,000 users in all.
        frames: In a drop. By default enough for 20 late packets of each user, at the target.
        power_control: In an uplink: `"fractional:target=15dB,alpha=0.8"`, which is the default, or `"least"`.
        target_bler: Where frames can be lost, that of each user's outer loop. By default it follows the deadline.
        executor: For the drops: any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.

    Raises:
        InfeasibleError: Too few users are satisfied, even alone.

    >>> design_cell("gaussian", "awgn", traffic="periodic:size=100B,interval=10ms", delay=0.01, violation=0.1,
    ...             bandwidth=1e6, frame=1e-3, geometry=[0], drop_late=True, min_satisfied=1, drops=2).users
    12
    """
    sent, bandwidth, frame = as_signal(signal), options.BANDWIDTH.checked(bandwidth), options.FRAME.checked(frame)
    known, direction, blocks = (
        as_knowledge(knowledge),
        options.DIRECTION.parse(direction),
        options.BLOCKS.checked(blocks),
    )
    law = allocated(as_fading(fading).in_band(bandwidth), "optimal", "optimal", known)[0]
    if sent.codeword_length:
        raise InputError(
            f"{sent.name} has one length, and a grant has any; use error curves, or {option('gap_db')}", "signal"
        )
    if law.is_measured:
        raise InputError(
            f"users fade independently, and {law.name} is one record; give the model that inspect fits", "fading"
        )
    if bandwidth * frame < blocks:
        raise InputError(f"a frame has {bandwidth * frame:.3g} symbols, too few for {blocks} blocks", "blocks")
    receiver = Receiver(with_gap(sent, gap_db), options.HARQ.checked(harq), round_trip_frames(round_trip, frame))
    receiver.require_losses(known.is_perfect)
    model = CellModel(
        receiver=receiver,
        fading=law.at_equal_power() if law.shape and law.shape[1] > 1 else law,
        doppler=None if doppler is None else options.DOPPLER.checked(doppler),
        knowledge=known,
        traffic=as_traffic(traffic),
        deadline=round(options.DELAY.checked(delay) / frame, 9),
        violation=options.VIOLATION.checked(violation),
        drop_late=bool(drop_late),
        symbols=bandwidth * frame,
        frame=frame,
        blocks=blocks,
        tdd=Tdd("U" if direction == "uplink" else "D", direction) if tdd is None else as_tdd(tdd, direction),
        geometry=as_geometry(geometry),
        scheduler=scheduler_of(scheduler),
        control=power_control_of(power_control, direction),
    ).with_outer_loop(None if target_bler is None else options.TARGET_BLER.checked(target_bler))
    if model.deadline < 1:
        raise InfeasibleError(f"the deadline is {model.deadline:.2g} frames, and no packet is sent in less than one")
    if callable(scheduler):
        require_compilable(scheduler)
    count, goal = None if drops is None else options.DROPS.checked(drops), options.MIN_SATISFIED.checked(min_satisfied)
    users = None if users is None else options.USERS.checked(users)
    frames, warnings = frames_for(model, None if frames is None else options.FRAMES.checked(frames))
    plan = Drops(model, frames, options.SEED.checked(seed), worker_count(workers), checked_executor(executor, workers))
    load = (
        most_users(plan, count, goal)
        if users is None
        else extended(None, plan, users, count or usual_drops(plan, users))
    )
    warnings += [f"{option('target_bler')} has no effect, since no frame can be lost"] * bool(
        target_bler and not model.target_bler
    )
    warnings += [f"the search stops at {MOST_USERS:,} users; the cell carries more"] * (
        users is None and load.outcome.late.shape[1] == MOST_USERS
    )
    for text in warnings:
        warn(text)
    load = at_least_power(load, goal) if model.control.kind == LEAST else load
    return cell_of(
        load,
        goal,
        [*source_warnings(sent, model.traffic, geometry if isinstance(geometry, Fading) else None), *warnings],
    )
