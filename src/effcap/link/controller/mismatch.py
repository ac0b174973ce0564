"""How a policy fares when the truth differs from what it was made for."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames, View
from effcap.channels.choice import channel_of
from effcap.channels.informed import informed, mean_level
from effcap.engine import runs
from effcap.engine.scenario import Scenario
from effcap.link.link import Link
from effcap.phy.receiver import Receiver
from effcap.signals.gap import with_gap
from effcap.support import progress
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_WORSE_DB, _PATH_LOSS_DB, _DOPPLER = 3.0, 5.0, 1.5
_MOST_FRAMES, _MOST_GAINS = 1 << 21, 1 << 22


class Mismatch(NamedTuple):
    """One run from a cold start. A violation that was not `observed` is its 95% upper limit."""

    truth: str
    average_dbm: float
    violation: float
    observed: bool


class _Changed(View):
    def __init__(self, behind: Channel, change: Callable[[Floats], Floats]) -> None:
        super().__init__(behind)
        self._change, self.states = change, None

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        gains = self._change(self.behind.draw(number, rng).gains)
        return Frames(gains, gains)

    def scatter(self, rng: np.random.Generator) -> Any:
        return self.behind.scatter(rng)

    def gains_from(self, scatter: Any) -> Floats:
        return self._change(self.behind.gains_from(scatter))


def _truths(link: Link, scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    truth, knowledge = link.channel.truth, link.channel.knowledge

    def on(change: Callable[[Floats], Floats]) -> Scenario:
        return dataclasses.replace(scenario, channel=informed(_Changed(truth, change), knowledge, link.frame))

    worse = Receiver(with_gap(link.signal, _WORSE_DB), link.harq, link.round_trip)
    yield f"Receiver {_WORSE_DB:g} dB worse", dataclasses.replace(scenario, receiver=worse)
    yield f"{_PATH_LOSS_DB:g} dB more path loss", on(lambda gains: gains * 10 ** (-_PATH_LOSS_DB / 10))
    yield f"{_PATH_LOSS_DB:g} dB less path loss", on(lambda gains: gains * 10 ** (_PATH_LOSS_DB / 10))
    for doppler in (truth.doppler * _DOPPLER, truth.doppler / _DOPPLER) if truth.doppler else ():
        try:
            channel = channel_of(link.fading, doppler, link.frame, knowledge)
        except InputError:  # it is beyond what can be drawn
            continue
        yield f"Doppler shift of {doppler:.3g} Hz", dataclasses.replace(scenario, channel=channel)
    frames = truth.frames(0, np.random.default_rng(0), int(min(truth.length, truth.block))).gains
    median = frames[np.argsort(mean_level(frames))[len(frames) // 2]]
    yield "A channel that stands still", on(lambda gains: np.zeros(gains.shape) + median)


def mismatches(link: Link, scenario: Scenario, frames: int) -> tuple[Mismatch, ...]:
    """Short runs of the link's `scenario`, of at most this many frames."""
    width = int(np.prod(link.fading.shape or 1))
    truths, found, frames = list(_truths(link, scenario)), [], min(frames, _MOST_FRAMES, _MOST_GAINS // width)
    with progress.task("trying other truths", len(truths)) as task:
        for name, changed in truths:
            run = runs.run(changed, frames, link.seed, link.workers)
            late, _, _, observed = (one[0] for one in run.tail.estimate(np.array([scenario.deadline])))
            power_dbm = link.radio.in_dbm(max(run.average_power, 1e-30))
            found.append(Mismatch(name, power_dbm, float(late), bool(observed)))
            task.advance()
    return tuple(found)
