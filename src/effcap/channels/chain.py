"""A Markov chain in time."""

import math

import numpy as np

from effcap.channels.base import Channel, Frames, LongRunTail, ServiceLaw, depth_of_fades
from effcap.fading.markov import Markov
from effcap.jit import kernel
from effcap.numerics.tilting import chain_soft_minimum, soft_minimum
from effcap.support.arrays import Floats, Integers

_STEEPEST = 100.0  # the exponent times the greatest rate: any exponent below the true one gives a bound too


class Chain(Channel):
    """It starts from its stationary law."""

    description = "a Markov chain"
    in_order = True
    fading: Markov
    states: Floats

    def __init__(self, fading: Markov) -> None:
        super().__init__(fading)
        self.states, self._state = fading.gains, 0
        self._cumulative = np.cumsum(fading.transitions, axis=1)
        self._cumulative /= self._cumulative[:, -1:]
        variance = fading.moment(2) / fading.mean**2 - 1
        self.memory = max(fading.long_run_variance() / variance, 1.0) if variance > 1e-12 else 1.0

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        if number == 0:
            self._state = int(rng.choice(len(self.states), p=self.fading.stationary))
        states = np.empty(self.block, np.int64)
        _walk(self._cumulative, self._state, rng.random(self.block), states)
        self._state = int(states[-1])
        return Frames(self.states[states], states)

    def long_run_tail(self, service: ServiceLaw, mean: float, arrival: float, backlog: float) -> LongRunTail:
        """A true bound: with h the tilted chain's Perron vector, e^(θ·deficit)·h(state) is a martingale."""
        from scipy.optimize import brentq

        chain, (chances, rates) = self.fading, service(self.states)
        draining = rates.min(axis=0) >= arrival
        if draining.all():
            return LongRunTail(-math.inf, 1.0, math.inf, True)

        def surplus(log_exponent: float) -> float:
            exponent = math.exp(log_exponent)
            own = soft_minimum(chances, rates, exponent)
            return chain_soft_minimum(chain.transitions, chain.stationary, own, exponent) - arrival

        low, high = math.log(1e-6 / backlog), math.log(_STEEPEST / max(rates.max(), arrival))
        if surplus(low) <= 0:
            return LongRunTail(max(1 - mean / arrival, 0.0), math.inf, 0.0, True)
        exponent = math.exp(high if surplus(high) > 0 else brentq(surplus, low, high, xtol=1e-5))
        # A queue's length is the greatest deficit looking back, so the chain runs in reverse.
        backwards = chain.transitions.T * chain.stationary / chain.stationary[:, None]
        roots, vectors = np.linalg.eig(backwards * (chances @ np.exp(exponent * (arrival - rates))))
        perron = np.maximum(np.abs(vectors[:, roots.real.argmax()]), 1e-300)
        log_factor = math.log(chain.stationary @ perron / perron[~draining].min())
        depth = depth_of_fades(mean - rates, chances[:, None] * chain.stationary)
        return LongRunTail(
            min(log_factor - exponent * backlog, 0.0),
            2 / (exponent * max(mean - arrival, 1e-300)),
            exponent * depth * self.memory,
            True,
        )


@kernel(cost=lambda cumulative, state, uniforms, states: 2e-6 * len(states))
def _walk(cumulative: Floats, state: int, uniforms: Floats, states: Integers) -> None:
    for frame in range(len(states)):
        first, count = 0, cumulative.shape[1]
        while count > 1:
            half = count >> 1
            first += half * (cumulative[state, first + half - 1] <= uniforms[frame])
            count -= half
        states[frame] = state = first
