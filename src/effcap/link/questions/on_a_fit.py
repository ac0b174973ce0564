"""What a design on a fitted model is worth: the range of its power, and how it fares on the record itself."""

import math
from collections.abc import Callable

import numpy as np

from effcap.analysis.fit_channel import ChannelFit
from effcap.fading.base import Fading
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.link.result import Design, parts_of
from effcap.link.sizing.limits import bursts_of
from effcap.link.sizing.run_length import spell_with_feedback
from effcap.queueing.simulate import simulate
from effcap.support.errors import EffcapError, InfeasibleError, muted

_DB_FOR_A_DB_OF_DOPPLER = 0.7  # twice the Doppler shift is at most like twice the deadline, which saves about 2 dB
_SEARCH_DB = 0.15  # of a simulated design's own scatter
_MOST_GAINS = 1 << 22
_RISK, _DEARER_DB = 0.01, 3.0


def fit_range_db(fit: ChannelFit, fitted_dbm: float, power_on: Callable[[Fading], float]) -> tuple[float, float]:
    """Below and above the design: a 90% interval. The fading's depth takes a design each way; the rest adds to it."""
    changes = [0.0]
    for model in fit.extremes:
        try:
            with muted():
                changes.append(0.0 if model.name == fit.fading.name else power_on(model) - fitted_dbm)
        except InfeasibleError:
            changes.append(math.inf)
    _, mean_db, doppler_db = fit.uncertainty
    others = math.hypot(mean_db, _DB_FOR_A_DB_OF_DOPPLER * doppler_db, _SEARCH_DB)
    return -math.hypot(min(changes), others), math.hypot(max(changes), others)


def _by_frame(record: Trace | Subchannels, frame: float) -> Fading:
    """With amplitudes interpolated between samples, since steps would be fades that nothing could foresee."""
    interval, gains = record.interval or frame, record.gains
    if interval <= frame:
        return record
    places = np.arange(int(min((len(gains) - 1) * interval / frame, _MOST_GAINS / gains[0].size))) * frame / interval
    before, part = np.divmod(places, 1)
    low, high = (np.sqrt(gains[before.astype(int) + ahead]).T for ahead in (0, 1))
    gains = np.square(low + part * (high - low)).T
    return (
        Trace(gains, interval=frame)
        if isinstance(record, Trace)
        else Subchannels(gains, interval=frame, transmit=record.transmit)
    )


def replayed(sized: Design, fit: ChannelFit, most_db: float) -> tuple[float | None, list[str]]:
    """The share that is late on the record, and a warning if that or its power is more than the model allows."""
    from scipy.stats import poisson

    link = parts_of(sized)[0]
    try:
        with muted():
            run = simulate(sized, fading=_by_frame(fit.record, link.frame), frames=_MOST_GAINS, seed=link.seed)
    except EffcapError as error:
        return None, [f"the design could not be replayed on its record: {error}"]
    row = run.tail(run.deadline)[0]
    late = float(row.probability * row.observed)
    spells = run.frames / spell_with_feedback(link, sized.rate, bursts_of(link, sized.rate))
    allowed = (poisson.isf(_RISK, sized.violation * spells) + 1) / spells
    dearer_db = 10 * math.log10(max(run.average_power, 1e-300)) - sized.snr_db
    faults = [f"is late {late:.2g} of the time, where chance would allow {allowed:.2g}"] * bool(late > allowed)
    faults += [f"spends {dearer_db:.1f} dB more"] * (dearer_db > most_db + _DEARER_DB)
    return late, [f"on the record itself, the design {' and '.join(faults)}; the model is too kind"] * bool(faults)
