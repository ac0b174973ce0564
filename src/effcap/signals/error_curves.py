"""Real modes: each loses a share of its frames that falls with the SNR."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcap.jit import helper
from effcap.signals.base import Signal
from effcap.signals.curve import Curve
from effcap.signals.rate_table import MOST_MODES, THRESHOLD, RateTable
from effcap.support.arrays import Floats, Integers, floats, read_only
from effcap.support.checks import PROBABILITY, Range, reals, vector
from effcap.support.errors import InputError

MOST_POINTS = 100_000
_RATE = Range(1e-6, 64, "from 1e-6 to 64 bit/s/Hz")
_NATS_PER_DB = math.log(10) / 10
_USUAL_ERROR = 0.1


class Waterfalls(NamedTuple):
    """The modes that ever get through, in order of rate, as they are used: with no zeros, and only falling."""

    rates: Floats
    starts: Integers
    """Each mode's first point, and then the number of points."""
    log_snrs: Floats
    log_errors: Floats
    last_seen: Floats
    """By mode: the ln SNR beyond which its curve rests on points where no error was seen, or inf."""

    def of_mode(self, mode: int) -> tuple[Floats, Floats]:
        """The logarithms of its SNRs and of its errors."""
        own = slice(self.starts[mode], self.starts[mode + 1])
        return self.log_snrs[own], self.log_errors[own]

    def snrs_for(self, mode: int, errors: Floats) -> Floats:
        """The least SNR at which the mode's error is each of `errors`, or as low as it gets."""
        log_snrs, log_errors = self.of_mode(mode)
        wanted = np.clip(np.log(errors), log_errors[-1], log_errors[0])
        upper = np.searchsorted(-log_errors, -wanted)
        lower = np.maximum(upper - 1, 0)
        part = (wanted - log_errors[upper]) / np.maximum(log_errors[lower] - log_errors[upper], 1e-300)
        return floats(np.exp(log_snrs[upper] + part * (log_snrs[lower] - log_snrs[upper])))


NO_WATERFALLS = Waterfalls(np.empty(0), np.zeros(1, np.int64), np.empty(0), np.empty(0), np.empty(0))


@helper
def mode_for(curves: Waterfalls, rate: float) -> int:
    """The slowest mode that carries this many bit/s/Hz."""
    mode = 0
    while mode + 1 < len(curves.rates) and curves.rates[mode] < rate * (1 - 1e-9):
        mode += 1
    return mode


@helper
def error_of_mode(curves: Waterfalls, mode: int, log_snr: float) -> float:
    """The chance that a frame in this mode is lost."""
    point, end = curves.starts[mode], curves.starts[mode + 1]
    if not log_snr >= curves.log_snrs[point] - 1e-11:
        return 1.0
    while point + 1 < end and curves.log_snrs[point + 1] <= log_snr:
        point += 1
    if point + 1 == end:
        return math.exp(curves.log_errors[point])
    part = (log_snr - curves.log_snrs[point]) / (curves.log_snrs[point + 1] - curves.log_snrs[point])
    return math.exp(curves.log_errors[point] + part * (curves.log_errors[point + 1] - curves.log_errors[point]))


@helper
def log_snr_for(curves: Waterfalls, mode: int, error: float) -> float:
    """The reverse: the least ln SNR at which the mode's error is this, or as low as it gets."""
    point, end, wanted = curves.starts[mode], curves.starts[mode + 1], math.log(error)
    while point + 1 < end and curves.log_errors[point + 1] > wanted:
        point += 1
    if point + 1 == end or curves.log_errors[point] <= wanted:
        return float(curves.log_snrs[point])
    part = (wanted - curves.log_errors[point]) / (curves.log_errors[point + 1] - curves.log_errors[point])
    return float(curves.log_snrs[point] + part * (curves.log_snrs[point + 1] - curves.log_snrs[point]))


class ErrorCurves(Signal):
    """Modes with the block error rate of each, as a link simulator gives them: one row for each point.

    Between points, ln(error) is linear in dB. Below the first point the error is 1, and beyond the last it is level.
    A zero only means that no error was seen, so it counts as the least error above zero in the table. A curve that
    rises again is lifted until it only falls. The policy chooses the mode and the power, and so the error.

    Args:
        rates: Each row's rate in bit/s/Hz. Rows with the same rate are a mode.
        snr_db: Each row's received SNR.
        errors: The share of that mode's frames that are lost there.
        name: What to call it in tables and plots.

    >>> curves = ErrorCurves(rates=[1, 1, 1], snr_db=[0, 2, 4], errors=[0.1, 0.001, 0])
    >>> curves.error(1, [-1, 1, 9]).round(4).tolist()
    [1.0, 0.01, 0.001]
    """

    def __init__(self, *, rates: ArrayLike, snr_db: ArrayLike, errors: ArrayLike, name: str | None = None) -> None:
        rows = reals("rates", rates, _RATE), reals("snr_db", snr_db, THRESHOLD), reals("errors", errors, PROBABILITY)
        vector("rates", rows[0])
        if any(column.shape != rows[0].shape for column in rows):
            shapes = ", ".join(str(column.shape) for column in rows)
            raise InputError(f"rates, snr_db and errors have shapes {shapes}; each needs one value for every point")
        modes = np.unique(rows[0])
        if len(modes) > MOST_MODES or len(rows[0]) > MOST_POINTS:
            raise InputError(
                f"the curves have {len(modes):,} modes and {len(rows[0]):,} points; at most {MOST_MODES} and "
                f"{MOST_POINTS:,} are allowed"
            )
        if not np.any((rows[2] > 0) & (rows[2] < 1)):
            raise InputError(
                "errors has no value between 0 and 1, and a zero only means that no error was seen. For modes that "
                "never fail above a threshold, use a rate table"
            )
        order = np.lexsort(rows[1::-1])
        self._rates, self._snr_db, self._errors = (read_only(column[order]) for column in rows)
        self._name = f"error curves of {len(modes)} mode{'s' * (len(modes) > 1)}" if name is None else str(name)
        self.waterfalls = self._as_used(modes)
        given = list(dict.fromkeys(rows[0].tolist()))
        self.indices = np.array([given.index(rate) + 1 for rate in self.waterfalls.rates.tolist()])
        """What each mode of `waterfalls` is called: its index in a file, or else its place as given, from 1."""

    @property
    def rates(self) -> Floats:
        """Each row's rate. The rows are in order of rate, and then of SNR."""
        return self._rates

    @property
    def snr_db(self) -> Floats:
        """Each row's SNR."""
        return self._snr_db

    @property
    def errors(self) -> Floats:
        """Each row's error, as it was given."""
        return self._errors

    @property
    def least_error(self) -> float:
        """What a zero counts as."""
        return float(self._errors[self._errors > 0].min())

    def error(self, rate: float, snr_db: ArrayLike) -> Floats:
        """The error at each `snr_db` of the slowest mode that carries `rate` bit/s/Hz."""
        places, curves = reals("snr_db", snr_db, THRESHOLD) * _NATS_PER_DB, self.waterfalls
        if not 0 < rate <= curves.rates[-1] * (1 + 1e-9):
            raise InputError(f"rate is {rate:g}; {self._name} carries up to {curves.rates[-1]:g} bit/s/Hz")
        return floats(np.exp(np.interp(places, *curves.of_mode(mode_for(curves, rate)), left=0)))

    def _as_used(self, modes: Floats) -> Waterfalls:
        kept, least = [], self.least_error
        for rate in modes.tolist():
            snr_db, given = self._snr_db[self._rates == rate], self._errors[self._rates == rate]
            if len(repeated := snr_db[1:][np.diff(snr_db) < 1e-9]):
                raise InputError(
                    f"the mode of {rate:g} bit/s/Hz has two points at {repeated[0]:g} dB. Give one curve for each "
                    "rate: one block length, one channel and one decoder"
                )
            errors = np.maximum.accumulate(np.maximum(given, least)[::-1])[::-1]
            if errors[-1] < 1:
                first, last_seen = max(int(np.argmax(errors < 1)) - 1, 0), np.max(snr_db[given > 0], initial=-400)
                seen = math.inf if given[-1] else last_seen * _NATS_PER_DB
                kept.append((rate, snr_db[first:] * _NATS_PER_DB, np.log(errors[first:]), seen))
        if not kept:
            raise InputError("every curve ends at an error of 1, so no mode ever gets through")
        rates, log_snrs, log_errors, seen = zip(*kept, strict=True)
        starts = np.cumsum([0, *map(len, log_snrs)])
        return Waterfalls(np.array(rates), starts, np.concatenate(log_snrs), np.concatenate(log_errors), np.array(seen))

    def thresholds(self, error: float) -> Floats:
        """The SNR in dB from which each mode of `waterfalls` has at most this error, or its least."""
        modes = range(len(self.waterfalls.rates))
        return 10 * np.log10([self.waterfalls.snrs_for(mode, np.array(error)) for mode in modes])

    def _tabulate(self) -> Curve:
        """A step for every mode, near where its curve falls. It is only a unit for the SNR that a policy aims at."""
        steps = np.maximum.accumulate(self.thresholds(_USUAL_ERROR))
        return RateTable(steps + 1e-3 * (np.arange(len(steps)) - len(steps)), self.waterfalls.rates).curve


def refuse_curves(signal: Signal, purpose: str) -> None:
    """Refuse error curves where only a rate for each SNR makes sense."""
    if isinstance(signal, ErrorCurves):
        raise InputError(
            f"{purpose} needs one rate for each SNR, and with {signal.name} the mode is a choice of its own, with "
            "its own error; use solve or design"
        )
