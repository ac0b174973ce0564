"""A fresh draw in every frame."""

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.fading.base import Fading


class Independent(Channel):
    """Frames with no memory."""

    description = "independent frames"
    is_independent = True

    def __init__(self, fading: Fading) -> None:
        super().__init__(fading)
        if (finite := fading.finite_states()) is not None:
            self.states, self._shares = finite

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        if self.states is None:
            gains = self.fading.sample(rng, self.block)
            return Frames(gains, gains)
        states = rng.choice(len(self.states), self.block, p=self._shares)
        return Frames(self.states[states], states)
