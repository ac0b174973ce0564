"""A queue policy as firmware holds it: rows of an MCS and a power, by the backlog and the gain that is seen."""

import itertools
from typing import NamedTuple

import numpy as np

from effcap.phy.allocators import FlatAllocator
from effcap.phy.observer import Observer
from effcap.phy.quantiser import CsiQuantiser
from effcap.policies.queue_states import Bands
from effcap.policies.queue_table import Actions, QueueTable
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Integers


class Rows(NamedTuple):
    """In order of backlog, and then of gain. Each band of backlog starts at a gain of 0."""

    from_backlog: Floats
    from_gain: Floats
    modes: Integers
    """What each is called, or −1 for silence."""
    rates: Floats
    powers: Floats


def table_of(rows: Rows, signal: Signal, symbols: float) -> QueueTable:
    """The policy that these rows spell out. It is judged on the true gains, since they may have been edited."""
    bands, quantiser = np.unique(rows.from_backlog), CsiQuantiser(np.unique(rows.from_gain)[1:])
    starts = np.searchsorted(rows.from_backlog, np.append(bands, np.inf))
    chosen = np.array(
        [
            first + np.searchsorted(rows.from_gain[first:last], quantiser.least_gains(), side="right") - 1
            for first, last in itertools.pairwise(starts)
        ]
    )
    amounts = np.union1d(0, rows.rates * symbols)
    choices = np.searchsorted(amounts, rows.rates[chosen] * symbols).astype(np.int16)
    actions, allocator = Actions(amounts, choices, powers=rows.powers[chosen]), FlatAllocator(signal, symbols)
    return QueueTable(Bands(bands), Observer(quantiser, knows_gains=False), actions, allocator, rows.powers.max())
