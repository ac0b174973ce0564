"""Drops: independent runs of a cell, each with new users. A user's draws depend on neither others nor scheduler."""

import contextlib
import math
import uuid
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from effcap.cell.base_station import BaseStation, Outcome
from effcap.cell.model import CellModel
from effcap.engine.scenario import SIMULATION, USERS, stream
from effcap.engine.tails import RISK
from effcap.support import progress
from effcap.support.arrays import Booleans
from effcap.support.execution import run_chunks
from effcap.traffic.base import Shifted
from effcap.traffic.framing import Arrivals

_OF_A_USER = 3  # streams: its place and its traffic; its fading; its reports' errors and its losses


class Drops(NamedTuple):
    """How they are run."""

    model: CellModel
    frames: int
    seed: int
    workers: int
    executor: Executor | None
    purpose: int = SIMULATION

    def run(self, members: Sequence[tuple[int, Sequence[int]]], is_alone: bool = False) -> list[Outcome]:
        """For each pair of a drop's number and those of its users."""
        study, found = _Study(self._replace(executor=None), members, is_alone), dict[int, Outcome]()
        running = run_chunks(study, uuid.uuid4().hex, range(len(members)), self.executor, self.workers)
        with progress.task("running drops", len(members)) as task, contextlib.closing(running):  # type: ignore[type-var]
            for number, outcome in running:
                found[number] = outcome
                task.advance()
        return [found[number] for number in range(len(members))]

    def outcomes(self, users: int, drops: range, is_alone: bool = False) -> Outcome:
        """By (drop, user)."""
        return Outcome._make(
            map(np.array, zip(*self.run([(drop, range(users)) for drop in drops], is_alone), strict=True))
        )


class _Study(NamedTuple):
    drops: Drops
    members: Sequence[tuple[int, Sequence[int]]]
    is_alone: bool

    def compute(self, number: int) -> Outcome:
        (model, frames, seed, _, _, purpose), (drop, users) = self.drops, self.members[number]
        places, fades, errors = zip(
            *(stream(seed, USERS * (user + 1) + purpose, drop).spawn(_OF_A_USER) for user in users), strict=True
        )
        sinr_db = model.geometry.quantiles_db(np.array([rng.uniform(1e-12, 1) for rng in places]))
        arrivals = [Arrivals(Shifted(model.traffic, rng.random()), model.frame, model.deadline, rng) for rng in places]
        station = BaseStation(model, sinr_db, arrivals, model.fading.shape or (1, 1), self.is_alone)
        channels = [model.channel(rng) for rng in fades]
        with progress.task("simulating a drop", frames) as task:
            for block, first in enumerate(range(0, frames, channels[0].block)):
                drawn = [one.frames(block, rng, frames - first) for one, rng in zip(channels, errors, strict=True)]
                gains = seen = np.array([station.rows(one.gains) for one in drawn])
                if not model.knowledge.is_perfect:
                    seen = np.array([station.rows(channels[0].as_seen(one).gains) for one in drawn])
                count = gains.shape[1] * model.receiver.has_random_errors
                station.serve(gains, seen, np.array([rng.random(count) for rng in errors]))
                task.advance(gains.shape[1])
        return station.outcome()


def share_with_interval(is_met: Booleans) -> tuple[float, float, float]:
    """The share of a (drop, user) array, and Wilson's 95% interval for as many users as the drops' scatter is worth."""
    from scipy.special import ndtri, stdtrit

    share, count, drops = float(is_met.mean()), float(is_met.size), len(is_met)
    if drops > 1 and (variance := float(is_met.mean(axis=1).var(ddof=1)) / drops):
        count = min(count, share * (1 - share) / variance * (ndtri(RISK) / stdtrit(drops - 1, RISK)) ** 2)
    pull = float(ndtri(RISK)) ** 2 / max(count, drops)
    middle, half = (share + pull / 2) / (1 + pull), math.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
    return share, min(max(middle - half, 0.0), share), max(min(middle + half, 1.0), share)
