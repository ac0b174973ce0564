"""Runs several users' policy, with a queue for each."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from effcap.channels.base import BLOCK
from effcap.channels.choice import channel_of
from effcap.engine.runs import FluidQueue, batches_in, gains_in_chunks
from effcap.engine.scenario import USERS
from effcap.policies.base import Decisions
from effcap.queueing.simulation import Simulation
from effcap.solvers.users.result import UsersSolution, policy_of_users
from effcap.support import options, progress
from effcap.support.arrays import Floats
from effcap.support.checks import NON_NEGATIVE, reals
from effcap.support.display import Displayed, Figure, Grid, grid
from effcap.support.errors import InputError, warn

_SHOWN = ("arrival", "mean_rate", "average_power", "theta", "decay_rate")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class UserQueues(Displayed):
    """Each user's queue. `queues[k]` is a `Simulation`, or None if that user has no arrivals."""

    users: tuple[Simulation | None, ...]
    frames: int
    warnings: tuple[str, ...]

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("frames", "Frames"),
        Figure("users", None),
        Figure("warnings", None),
    )

    @property
    def decay_rate(self) -> Floats:
        """By user: the measured slope of −ln P(Q > q), per bit."""
        return np.array(self._columns()["decay_rate"])

    def _columns(self) -> Mapping[str, Any]:
        return {name: [getattr(one, name, math.nan) for one in self.users] for name in _SHOWN}

    def _grids(self) -> list[Grid]:
        heads = ["User", "Arrivals (bit/s/Hz)", "Mean service", "Average power", "Theta", "Decay rate measured"]
        return [grid(heads, zip(range(len(self.users)), *self._columns().values(), strict=True))]

    def __getitem__(self, user: int) -> Simulation | None:
        return self.users[user]

    def __len__(self) -> int:
        return len(self.users)

    def __iter__(self) -> Iterator[Simulation | None]:
        return iter(self.users)


def simulate_users(
    solution: UsersSolution, frames: float, seed: int, arrival: Any, doppler: float | None, frame: float | None
) -> UserQueues:
    """`arrival` is one rate or each user's, and by default their effective capacities."""
    users, tb, seed = solution.users, solution.tb, options.SEED.checked(seed)
    arrivals = solution.effective_capacity if arrival is None else np.ravel(reals("arrival", arrival, NON_NEGATIVE))
    if len(arrivals) not in (1, len(users)):
        raise InputError(f"arrival has {len(arrivals)} rates; give one, or one for each of the {len(users)} users")
    arrivals, channels = np.resize(arrivals, len(users)), [channel_of(user.fading, doppler, frame) for user in users]
    count = int(min(asked := options.FRAMES.checked(frames), *(channel.length for channel in channels)))
    warnings = [f"a trace lasts only {count:,} frames, and it was replayed once"] * (count < asked)
    queues = {user: FluidQueue(rate * tb, channels[user].memory) for user, rate in enumerate(arrivals) if rate > 0}
    drawn = [gains_in_chunks(one, count, BLOCK, seed, USERS * (user + 1)) for user, one in enumerate(channels)]
    with progress.task("simulating", count) as task:
        for number, gains in enumerate(zip(*drawn, strict=True)):
            found = policy_of_users(solution).allocation(np.column_stack(gains))
            for user, queue in queues.items():
                block = Decisions(found.powers[:, user], found.rates[:, user] * (tb / math.log(2)))
                for part, batch in batches_in(count, number * BLOCK, len(block.bits)):
                    queue.serve(block, 0, part, batch)
            task.advance(len(found.rates))

    def measured(user: int) -> Simulation:
        run, rate, channel = queues[user].result(), float(arrivals[user]), channels[user]
        if not (stable := rate < solution.mean_rate[user] * (1 - 1e-9) or not run.tail.reach()):
            warnings.append(f"user {user}'s queue is unstable: its arrivals are not below its mean service")
        elif solution.mean_rate[user] > rate:
            run.tail.allow_for_draining(solution.mean_rate[user] / rate - 1)
        return Simulation(
            signal=users[user].signal,
            fading=channel.fading,
            process=channel.description,
            method="plain",
            frames=count,
            seed=seed,
            tb=tb,
            frame=frame,
            doppler=channel.doppler,
            arrival=rate,
            mean_rate=run.mean_bits / tb,
            average_power=run.average_power,
            stable=bool(stable),
            theta=users[user].theta if arrival is None else math.nan,
            decay_rate=run.tail.decay(math.inf) / (rate * tb) if stable else 0.0,
            deadline=None,
            warnings=(),
            traffic=None,
            _service=None,
            _tail=run.tail,
            _reach=math.inf,
            _load=min(rate * tb / max(run.mean_bits, 1e-300), 1.0),
            _independent=all(one.is_independent for one in channels),
        )

    results = tuple(measured(user) if user in queues else None for user in range(len(users)))
    for text in warnings:
        warn(text)
    return UserQueues(results, count, tuple(warnings))
