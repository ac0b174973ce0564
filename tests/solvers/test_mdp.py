"""The MDP on problems with known answers."""

import math

import numpy as np
import pytest

import effcap
from effcap.channels.choice import channel_of
from effcap.phy.allocators import FlatAllocator
from effcap.phy.bler import bler_table
from effcap.phy.csi_chain import by_state
from effcap.phy.rate_map import mode_bits
from effcap.solvers.mdp.cycle_model import Cyclic, cycle_model
from effcap.solvers.mdp.harq_model import with_harq
from effcap.solvers.mdp.iteration import PolicyIteration, ValueIteration
from effcap.solvers.mdp.model import Costs, Mdp
from effcap.solvers.mdp.queue_model import needs_of

NEVER_LATE = Costs(1e6, 1e8, math.inf, 0.0)


def one_packet(gains, bits, frames, signal="gaussian", margins=(1.0,), blers=(0.0,), harq=None, fineness=2):
    """It comes every four frames of one symbol, and is dropped if it is late."""
    sent = effcap.as_signal(signal)
    rate_map, chain = FlatAllocator(sent, 1).flat_map, by_state(channel_of(effcap.Discrete(gains)))
    queue = cycle_model(
        Cyclic(bits, 4, frames, True, True), mode_bits(sent, rate_map), rate_map, 0, 10_000, fineness, math.inf
    )
    if harq:
        queue = with_harq(queue, 2, queue.amounts[1:], harq, True)
    table = bler_table(np.zeros(len(gains), int), [], 0.0, [[margins]], [[blers]])
    return Mdp(queue, chain, table, needs_of(queue, rate_map, rate_map.nats_per_bit))


def solved(mdp, costs=NEVER_LATE):
    return PolicyIteration(mdp, np.zeros(mdp.shape)).solve(costs)


def test_on_a_steady_channel_a_packet_is_spread_evenly():
    """Lazy scheduling: Uysal-Biyikoglu, Prabhakar and El Gamal, 2002."""
    assert 4 * solved(one_packet([1.0], 6, 3)).stationary.power == pytest.approx(3 * (2**2 - 1))


def test_two_frames_have_lee_and_jindals_closed_form():
    """The first frame sends B/2 + log2(g·E[1/g])/2 of B bits: IEEE Trans. Wireless Commun., 2009."""
    gains = np.array([0.5, 1.0, 3.0])
    first = 2 + np.log2(gains * np.mean(1 / gains)) / 2
    energy = np.mean((2**first - 1) / gains + (2 ** (4 - first) - 1) * np.mean(1 / gains))
    found = solved(one_packet(gains, 4, 2, fineness=4))
    assert (4 * found.stationary.power, found.residual <= 1) == (pytest.approx(energy, rel=1e-4), True)


@pytest.mark.parametrize(("harq", "second"), [(None, 4.0), (0.5, 2.0)])
def test_a_cheap_first_attempt_is_backed_by_a_sure_one(harq, second):
    """A margin of 1 fails half the time and one of 4 never does. Soft bits halve what the second attempt needs."""
    mdp = one_packet([1.0], 1, 2, effcap.RateTable([0], [1]), (1.0, 1.0001, 4.0), (0.5, 0.5, 0.0), harq)
    mdp.blers.credits[:] = 0.5
    assert 4 * solved(mdp).stationary.power == pytest.approx(1 + 0.5 * second, rel=1e-4)


def test_value_iteration_finds_the_same_policy_and_says_when_it_has_not(monkeypatch):
    mdp = one_packet([0.1, 1.0, 3.0], 4, 3)
    iterated, exact = ValueIteration(mdp, np.zeros(mdp.shape), 1.0).solve(NEVER_LATE), solved(mdp)
    visited = exact.stationary.law[:, 0] > 1e-9
    assert iterated.residual <= 1
    assert np.array_equal(iterated.choices[visited], exact.choices[visited])
    monkeypatch.setattr(ValueIteration, "MOST_ROUNDS", 1)
    assert ValueIteration(mdp, np.zeros(mdp.shape), 1.0).solve(NEVER_LATE).residual > 1
