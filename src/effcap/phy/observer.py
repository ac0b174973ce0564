"""The observer: from the gains that a transmitter has seen to the CSI state of each frame."""

from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.phy.allocators import Allocator, spread_of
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


class Observer(NamedTuple):
    """If it `knows_gains`, what it sees is the frame's own channel, so a power can meet an SNR exactly."""

    quantiser: CsiQuantiser
    predictor: Predictor = Predictor()
    knows_gains: bool = True

    def observe(self, channel: Channel, frames: Frames, allocator: Allocator, rng: np.random.Generator) -> Csi:
        """For successive frames, as they are seen."""
        predicted = self.predictor.predict(allocator.equivalent(frames.gains), channel.age, channel.wraps_around)
        cells = self.quantiser.cells(channel, frames._replace(gains=predicted))
        if self.quantiser.spreads > 1:
            spreads = np.searchsorted(self.quantiser.spread_edges, spread_of(frames.gains, predicted))
            cells = cells * self.quantiser.spreads + spreads.astype(np.int32)
        return Csi(allocator.view(frames.gains), predicted, self.quantiser.with_copies(cells, rng))

    def each_alone(self, gains: Floats, allocator: Allocator, copy: int) -> Csi:
        """For frames with no past, in one copy of the cells."""
        predicted = self.predictor.predict(allocator.equivalent(gains), np.inf, False)
        return Csi(allocator.view(gains), predicted, self.quantiser.cells_at(predicted) + copy * self.quantiser.size)
