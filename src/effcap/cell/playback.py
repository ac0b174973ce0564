"""Plays a cell on the user's own SINRs and packets."""

import dataclasses
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from effcap.cell.base_station import BaseStation
from effcap.cell.model import CellModel
from effcap.channels.informed import informed
from effcap.engine.scenario import SIMULATION, USERS, stream
from effcap.queueing.playback import Given
from effcap.support import options
from effcap.support.arrays import Booleans, Floats, Integers, read_only
from effcap.support.checks import DECIBELS, NON_NEGATIVE, reals
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError
from effcap.traffic.framing import Arrivals
from effcap.traffic.trace import PacketTrace, PlayedOnce

_ROUNDING = 1 + 1e-11  # the bits sent over the bits needed, so that a queue with other rounding is on time too


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellPlayback(Displayed):
    """What happened, by (frame, user)."""

    blocks: Integers
    bits: Floats
    """Those that were sent."""
    power: Floats
    """Its share of the base station's power, or in an uplink of its own peak."""
    lost: Booleans
    late: Floats
    """By user: the share of its packets."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("blocks", "Resource blocks"),
        Figure("bits", "Bits sent"),
        Figure("power", "Share of the power"),
        Figure("lost", "Lost"),
        Figure("late", "Share late"),
    )

    def _columns(self) -> Mapping[str, Any]:
        frames, users = np.indices(self.bits.shape).reshape(2, -1)
        return {"frame": frames, "user": users} | {
            one.attribute: np.ravel(vars(self)[one.attribute]) for one in self._FIGURES[:4]
        }


def play_cell(model: CellModel, gains: Any, traffic: Any, geometry_db: Any, seed: int) -> CellPlayback:
    """See `Cell.run`."""
    sinrs, shape = np.asarray(reals("gains", gains, NON_NEGATIVE)), model.fading.shape
    if not sinrs.size or (sinrs.ndim != 2 and (shape is None or sinrs.shape[2:] != shape)):
        wide = "" if shape is None else f", or (frame, user, {shape[0]}, {shape[1]})"
        raise InputError(f"gains has the shape {sinrs.shape}; it must be (frame, user){wide}")
    users, seed = options.USERS.checked(sinrs.shape[1]), options.SEED.checked(seed)
    if (
        not isinstance(traffic, Sequence)
        or len(traffic) != users
        or not all(isinstance(one, PacketTrace) for one in traffic)
    ):
        raise InputError(
            f"traffic is {reprlib.repr(traffic)}; it must be a list with a PacketTrace for each of the {users} users"
        )
    if model.knowledge.is_estimate:
        raise InputError(f"{model.knowledge.name} needs the scattered paths, and gains has only SINRs; use reports")
    by_user = np.moveaxis(sinrs, 1, 0) * (model.fading.gain_scale if sinrs.ndim > 2 else 1)
    if geometry_db is None:
        geometry_db = 10 * np.log10(by_user.reshape(users, -1).mean(axis=1) / model.fading.mean + 1e-30)
    if (sinr_db := np.ravel(reals("geometry_db", geometry_db, DECIBELS))).shape != (users,):
        raise InputError(f"geometry_db needs a mean SINR for each of the {users} users")
    rngs, rows = [stream(seed, USERS * (user + 1) + SIMULATION, 0) for user in range(users)], []
    arrivals = [Arrivals(PlayedOnce(one), model.frame, model.deadline, rngs[0]) for one in traffic]
    once = model._replace(traffic=PlayedOnce(traffic[0]))
    station = BaseStation(once, sinr_db, arrivals, shape if shape and sinrs.ndim > 2 else (1, 1), False)
    for own, level_db, rng in zip(by_user, sinr_db, rngs, strict=True):
        channel = informed(
            Given(model.fading, own / 10 ** (level_db / 10), None, model.knowledge), model.knowledge, model.frame
        )
        frames = channel.frames(0, rng)
        draws = model.receiver.error_draws(len(own), rng)
        rows.append((station.rows(frames.gains), station.rows(channel.as_seen(frames).gains), draws))
    truth, seen, draws = map(np.array, zip(*rows, strict=True))
    blocks, bits, power, lost = station.serve(truth, seen, draws, records=True)
    columns = {"blocks": blocks.astype(np.int64), "bits": bits * _ROUNDING, "power": power, "lost": lost > 0}
    return CellPlayback(
        **{name: read_only(one) for name, one in columns.items()}, late=read_only(station.outcome().late)
    )
