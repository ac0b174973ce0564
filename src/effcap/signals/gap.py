"""A coding gap: real codes need a few dB more than ideal ones for the same rate."""

import functools
import math

from effcap.numerics.piecewise import Piecewise
from effcap.signals.base import Signal, Spread
from effcap.signals.curve import Curve
from effcap.signals.rate_table import RateTable
from effcap.support.checks import Range, real
from effcap.support.names import with_option

GAP_DB = Range(0, 60, "from 0 to 60 dB")


class Gapped(Signal):
    """Another signal's rate, at an SNR that is `gap_db` higher."""

    def __init__(self, signal: Signal, gap_db: float) -> None:
        self.signal, self.gap_db = signal, real("gap_db", gap_db, GAP_DB)
        self._gap_db, self._factor = gap_db, 10 ** (gap_db / 10)
        self._name = with_option(signal.name, gap_db=gap_db)
        self._blocklength, self._source = signal._blocklength, signal._source

    @property
    def _spread(self) -> Spread | None:
        spread = self.signal._spread
        return spread and Spread(spread.variance / self._factor, spread.curvature / self._factor**2)

    def _tabulate(self) -> Curve:
        curve = self.signal._curve
        table = Piecewise(curve.table.edges * self._factor, curve.table.coefficients)
        return curve._replace(table=table, log_first_slope=curve.log_first_slope - math.log(self._factor))


def with_gap(signal: Signal, gap_db: float) -> Signal:
    """`signal` with a coding gap."""
    return _with_gap(signal, real("gap_db", gap_db, GAP_DB)) if gap_db != 0 else signal


@functools.lru_cache(maxsize=32)
def _with_gap(signal: Signal, gap_db: float) -> Signal:
    if not isinstance(signal, RateTable):
        return Gapped(signal, gap_db)
    shifted = RateTable(signal.snr_db + gap_db, signal.rates, name=with_option(signal.name, gap_db=gap_db))
    shifted._source, shifted._caveats, shifted._gap_db = signal._source, signal._caveats, gap_db
    return shifted
