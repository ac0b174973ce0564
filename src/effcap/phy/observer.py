"""The observer: from the gains that a transmitter has seen to the CSI state of each frame."""

from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.informed import mean_level
from effcap.phy.allocators import Allocator, spread_of
from effcap.phy.phases import Phases
from effcap.phy.predictor import Predictor
from effcap.phy.quantiser import CsiQuantiser
from effcap.support.arrays import Floats


class Csi(NamedTuple):
    """By frame. No entry depends on a later frame."""

    gains: Any
    """Those that are seen, as the allocator views them."""
    predicted: Floats
    """One equivalent flat gain."""
    cells: Any


def past_of(channel: Channel, frames: Frames, levels: Floats) -> Floats:
    """What was seen before a block in which these `levels` are seen, as far as that is known."""
    return frames.past if len(frames.past) or not channel.wraps_around else levels


class Observer(NamedTuple):
    """If it `knows_gains`, what it sees is the frame's own channel, so a power can meet an SNR exactly.

    A cell's indices are, from the slowest: its copy, its phase, and those of the quantiser.
    """

    quantiser: CsiQuantiser
    predictor: Predictor = Predictor()
    knows_gains: bool = True
    phases: Phases = Phases()

    @property
    def size(self) -> int:
        """The number of cells in one copy."""
        return self.phases.count * self.quantiser.size

    def level(self, gains: Floats, allocator: Allocator) -> Floats:
        """One gain for each frame that is seen."""
        return mean_level(gains) if self.predictor.of_amplitudes else allocator.equivalent(gains)

    def observe(self, channel: Channel, frames: Frames, allocator: Allocator, rng: np.random.Generator) -> Csi:
        """For successive frames, as they are seen."""
        levels = self.level(frames.gains, allocator)
        predicted = self.predictor.predict(levels, channel.ages(frames), past_of(channel, frames, levels))
        cells = self.quantiser.cells(channel, frames._replace(gains=predicted))
        if self.quantiser.spreads > 1:
            spreads = np.searchsorted(self.quantiser.spread_edges, spread_of(frames.gains, predicted))
            cells = cells * self.quantiser.spreads + spreads.astype(np.int32)
        if self.phases.count > 1:
            cells += self.quantiser.size * self.phases.of(channel, frames).astype(np.int32)
        if share := self.quantiser.second_share:
            cells[rng.random(len(cells)) < share] += self.size
        # A report says nothing of single sub-channels, and nothing then looks at them.
        return Csi(allocator.view(frames.gains[: 1 if self.predictor.of_amplitudes else None]), predicted, cells)

    def each_alone(self, gains: Floats, allocator: Allocator, copy: int) -> Csi:
        """For frames that have always had these gains, in one copy of the cells."""
        still = self.predictor._replace(
            weights=np.array([[self.predictor.weights[0, :-1].sum(), self.predictor.weights[0, -1]]])
        )
        predicted = still.predict(self.level(gains, allocator), 0, np.empty(0))
        return Csi(allocator.view(gains), predicted, self.quantiser.cells_at(predicted) + copy * self.size)
