"""The MCS table that a radio chooses from."""

from typing import NamedTuple

import numpy as np

from effcap.phy.rate_map import least_snrs, rate_map_of
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Floats, Integers


class Modes(NamedTuple):
    """In order of rate."""

    indices: Integers
    """What each is called."""
    rates: Floats
    """In bit/s/Hz on one stream."""
    snrs: Floats
    """The thresholds. For error curves, where the BLER is about 0.1."""


def modes_of(signal: Signal, step_db: float = 1.0) -> Modes:
    """The signal's own. One that has none gets a mode for each step of SNR, of at least 1 dB, from −15 dB."""
    if isinstance(signal, RateTable):
        useful = np.unique(signal.mode_at(10 ** (signal.snr_db / 10)))
        indices, rates = signal.indices[useful[useful >= 0]], signal.rates[useful[useful >= 0]]
    elif isinstance(signal, ErrorCurves):
        indices, rates = signal.indices, signal.waterfalls.rates
    else:
        rates = np.floor(signal.bits(10 ** (np.arange(-15, 45, max(step_db, 1.0)) / 10)) * (1 - 1e-8) * 1e4) / 1e4
        rates = rates[np.diff(np.maximum.accumulate(rates), prepend=0) > 0.01 * np.maximum(rates, 0.5)]
        indices = np.arange(1, len(rates) + 1)
    return Modes(indices, rates, least_snrs(rate_map_of(signal, 1), rates))
