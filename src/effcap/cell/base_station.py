"""Feeds frames and packets of all users to the compiled loop."""

import functools
import math
import types
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from effcap.cell import loop
from effcap.cell.model import CellModel
from effcap.cell.schedulers import DEADLINE, SCHEDULERS, Candidate, is_given_up
from effcap.cell.state import FRACTIONAL, USER, Air, Band, Queues, Scratch, Tables
from effcap.engine.packet_queue import PacketQueue, empty_buffers
from effcap.engine.state import QUEUE, TALLY, Setup
from effcap.engine.tails import empty_histograms
from effcap.jit import helper
from effcap.phy.decoding import Wide
from effcap.phy.sharing import CODEWORD, sharing_of
from effcap.policies.outer_loop import thresholds_of
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Booleans, Floats
from effcap.support.errors import InputError
from effcap.traffic.framing import Arrivals, joined

MOST_SUBBANDS = 32
_MOST_WAITING = 4096  # packets of a user that keeps its late ones. Those that come then are lost, so memory is bounded


class Outcome(NamedTuple):
    """By user."""

    sinr_db: Floats
    late: Floats
    """The share of its packets."""
    block_share: Floats
    power_share: Floats
    is_given_up: Booleans


@functools.lru_cache(maxsize=16)
def _loop_with(function: Callable[[Candidate], float]) -> Any:
    own = helper(
        types.FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    )

    @helper
    def metric(kind: int, user: Candidate) -> float:
        return float(own(user))

    return loop.serve.calling(standard_metric=metric)


class BaseStation:
    """For users with these mean SINRs and arrivals. `shape` is that of their gains: subcarriers and streams."""

    def __init__(
        self, model: CellModel, sinr_db: Floats, arrivals: Sequence[Arrivals], shape: tuple[int, int], is_alone: bool
    ) -> None:
        count, signal, control, streams = len(sinr_db), model.receiver.signal, model.control, shape[1]
        self._model, self._sinr_db, self._arrivals, self._frames = model, sinr_db, arrivals, 0
        subbands = min(shape[0], model.blocks, MOST_SUBBANDS)
        self._subcarriers = ((np.arange(subbands) + 0.5) * shape[0] / subbands).astype(int)
        spread_over = getattr(model.fading, "spread_over", 1) if shape != (1, 1) else 1
        wide, bits = (
            Wide(sharing_of(signal, streams, spread_over), model.symbols),
            model.traffic.mean_rate * model.frame,
        )
        rates, snrs = thresholds_of(signal, model.target_bler or 0.1)
        seen_as = RateTable(10 * np.log10(snrs), rates) if model.receiver.has_curves else signal
        sizes = np.diff(np.arange(subbands + 1) * model.blocks // subbands)
        self._tables = Tables(seen_as.curve.table, wide, model.receiver.decoder, sizes, float(model.fading.mean))
        self._setup = Setup(
            loss_probability=0.0, symbols=model.symbols, bits_per_frame=bits, steady_bits=0.0, deadline=model.deadline,
            counts_bits=model.traffic.is_fluid, drop_late=model.drop_late, most_attempts=model.receiver.tries,
            round_trip=model.receiver.round_trip, age=math.inf, pads=False, is_decodable=not model.target_bler,
            least_power=0.0, has_own_queue=False,
        )  # fmt: skip
        is_standard = isinstance(model.scheduler, str)
        self._loop = loop.serve if is_standard else _loop_with(model.scheduler)
        self._band = Band(
            blocks=model.blocks,
            streams=streams,
            spread_over=float(spread_over),
            bits_per_nat=model.symbols / model.blocks * streams / math.log(2),
            is_codeword=wide.sharing.kind == CODEWORD,
            lowest_rate=float(rates[0]) * math.log(2) * isinstance(seen_as, RateTable),
            target_bler=float(model.target_bler),
            control=control.kind,
            eagerness=control.eagerness,
            scheduler=SCHEDULERS.index(model.scheduler) if is_standard else -1,
            violation=model.violation,
            usable_share=float(model.tdd.shares.mean()),
            packet=bits * model.deadline if model.traffic.is_fluid else 1.0,
            again_first=1e6 if model.scheduler == "deadline" else 1e100,
            is_alone=is_alone,
        )
        users, queues = np.zeros(count, USER), np.zeros(count, QUEUE)
        aim_db = control.alpha * control.target_db + (1 - control.alpha) * sinr_db
        users["geometry"], users["aim"] = (
            10 ** (sinr_db / 10),
            10 ** (aim_db / 10) if control.kind == FRACTIONAL else np.inf,
        )
        users["offset_db"], users["backoff"], users["mean_bits"] = model.offset_db, 10 ** (-model.offset_db / 10), 1.0
        one = empty_buffers(
            self._setup, 1 if shape == (1, 1) or not model.target_bler else model.blocks * streams, True
        )
        blocks, sums, feedback = (
            np.zeros((count, *own.shape), own.dtype) for own in (one.blocks, one.sums, one.feedback)
        )
        self._packets = [PacketQueue(one, queue) for queue in queues]
        self._state = Queues(
            users, queues, np.zeros(count, TALLY), blocks, sums, feedback, feedback, one.shares, one.pieces,
            empty_histograms()[0].copy(),
        )  # fmt: skip
        heap, order, free, ranking, waiting = (
            np.zeros(size, np.int64) for size in (count, count, subbands, subbands, 1)
        )
        self._scratch = Scratch(
            heap, np.zeros(count), order, free, ranking, np.zeros((1, model.blocks * streams)), waiting
        )

    def rows(self, gains: Floats) -> Floats:
        """A user's gains by (frame, sub-band × stream). A report, which is one gain for all, keeps one sub-band."""
        if gains.ndim == 1:
            return gains[:, None]
        return (gains[:, self._subcarriers] if gains.strides[1] else gains[:, :1]).reshape(len(gains), -1)

    def serve(self, gains: Floats, seen: Floats, error_draws: Floats, records: bool = False) -> Floats:
        """The next frames, as in `Air`. If it `records`, it gives what happened, by (`loop.RECORDED`, frame, user)."""
        (count, frames), first, tdd, local = gains.shape[:2], self._frames, self._model.tdd, []
        for tally, queue, arrivals in zip(self._state.tallies, self._packets, self._arrivals, strict=True):
            new = arrivals.before(first + frames)
            if len(queue.waiting.due) > _MOST_WAITING and queue.waiting.due[_MOST_WAITING] < first:
                tally["dropped"] += new.sizes.sum() if self._setup.counts_bits else len(new.sizes)
                new = new.part(slice(0))
            local.append(queue.add(new, first))
        shares, pieces = ([getattr(queue.buffers, name) for queue in self._packets] for name in ("shares", "pieces"))
        starts = np.cumsum([[0, *(one.shape[-1] for one in own)] for own in (shares, pieces)], axis=1)
        state = self._state._replace(starts=starts, shares=np.hstack(shares), pieces=np.hstack(pieces))
        air = Air(gains, seen, error_draws, tdd.shares[np.arange(first, first + frames) % len(tdd.pattern)])
        record = np.zeros((len(loop.RECORDED), frames * records, count))
        self._loop(self._setup, self._band, self._tables, air, joined(local), state, self._scratch, record)
        for queue, (packets, held), (end, held_end) in zip(self._packets, starts.T, starts.T[1:], strict=False):
            queue.buffers = queue.buffers._replace(
                shares=state.shares[:, packets:end], pieces=state.pieces[held:held_end]
            )
            queue.forget_the_finished()
        self._frames += frames
        return record

    def outcome(self) -> Outcome:
        """So far. A packet that still waits counts if it is already late."""
        tally, band, frames = self._state.tallies, self._band, self._frames
        late = tally["late"] + tally["dropped"]
        late += [queue.overdue(frames, self._setup.counts_bits)[0].sum() for queue in self._packets]
        counted, usable = late + tally["on_time"], np.mean(self._model.tdd.shares > 0) * frames
        is_last = is_given_up(late / band.packet, counted / band.packet, band.violation) & (band.scheduler == DEADLINE)
        used = self._state.users["blocks_used"] / (usable * band.blocks)
        return Outcome(
            self._sinr_db, late / np.maximum(counted, 1e-300), used, tally["spent"] / frames, np.asarray(is_last)
        )


def require_compilable(metric: Callable[[Candidate], float]) -> None:
    """Refuse a user's metric that gives no number, or that Numba cannot compile."""
    import numba

    try:
        float(numba.njit(metric, error_model="numpy")(Candidate._make([1.0] * len(Candidate._fields))))
    except Exception as error:
        reason = next((line for line in str(error).splitlines() if line.strip() and "pipeline" not in line), "")
        raise InputError(
            f"the scheduler {metric.__name__} must take a Candidate and give a number, with arithmetic and math alone: "
            f"{reason}",
            "scheduler",
        ) from None
