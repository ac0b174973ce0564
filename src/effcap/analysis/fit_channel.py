"""Fits a moving channel to a record: a slow trend, a law or taps, and a Doppler shift.

It uses only the coefficients' powers, since a receiver's own phase and timing jump from one measurement to the next.
"""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from effcap.analysis import record_statistics as seen
from effcap.analysis.fit_laws import classical_fits
from effcap.analysis.fit_taps import Pairs, fitted_taps, pairs_of
from effcap.channels.doppler import SLOWEST, Doppler
from effcap.channels.names import as_fading
from effcap.fading.base import Fading, spell
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.support.arrays import Floats
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError
from effcap.support.names import option

_LEAST_SAMPLES, _MOST_GAINS = 50, 1 << 21
_FASTEST = 0.38  # cycles in a sample, at which successive samples are first uncorrelated
_FALL = 0.25  # of the correlation: the Doppler shift is fitted down to this
_FADES_IN_A_WINDOW, _LEAST_WINDOW = 100, 16  # correlation lengths, about 20 Doppler cycles as in Lee's rule; samples
_LEAST_TREND_DB, _LEAST_FAST_DB = 1.0, 1.5  # deviations. A white residue below the second is the measurement's own
_RECORDS, _SAMPLES_IN_A_CYCLE = 60, 25  # that are drawn from the model
_DEEP_SHARE, _DEEPER_DB = 1e-3, 2.0  # a quantile, and how far it may lie below that of every drawn record
_Z = 1.645  # for a 90% interval
_DIRECT_DOPPLER = 0.7


class Uncertainty(NamedTuple):
    """Half widths of 90% intervals, from records of the same length that are drawn from the model."""

    log_amount: float
    """Of ln(the amount of fading)."""
    mean_db: float
    doppler_db: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChannelFit(Displayed):
    """A model of a record's fast fading, and how well it fits."""

    fading: Fading
    doppler: float
    """In hertz. If the samples are too far apart to show it, the least that it can be."""
    trend: Fading | None
    """The slow levels that were taken out, if there are any."""
    trend_db: float | None
    """Their standard deviation."""
    fades: float
    """In the record: two for each Doppler cycle."""
    distance: float
    """The greatest gap between the CDFs."""
    tail_ratio: float
    """How often the record is below the model's 2% level, over 2%."""
    correlation_error: float
    """The root mean square gap between the autocorrelations, over the first Doppler cycle."""
    crossing_ratio: float
    """The record's rate of crossing the model's 20% level, over the model's."""
    fits: bool
    """Whether those figures, and the depth of the deepest fades, are within what chance would give."""
    warnings: tuple[str, ...]
    record: Trace | Subchannels
    """Without its trend, and at the model's mean gain."""
    pair: Fading
    """The model for one pair of antennas."""
    gains: Floats
    """By sample and series, each of mean 1."""
    uncertainty: Uncertainty
    extremes: tuple[Fading, Fading]
    """The models with the least and the most fading that the record allows."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("fading", "Fitted model"),
        Figure("doppler", "Fitted Doppler shift", "Hz"),
        Figure("trend_db", "Deviation of the slow trend", "dB"),
        Figure("fades", "Fades in the record"),
        Figure("distance", "KS distance of the model"),
        Figure("tail_ratio", "Deep fades, over the model's"),
        Figure("correlation_error", "Error in the autocorrelation"),
        Figure("crossing_ratio", "Level crossings, over the model's"),
        Figure("fits", "The model fits"),
        Figure("warnings", None),
    )

    _known_digits = 3

    def _remarks(self) -> list[str]:
        return [f"{text[0].upper()}{text[1:]}." for text in self.warnings]

    def drawn(self, samples: int) -> Floats:
        """Gains of the model, like `gains`."""
        cycles = min(max(self.doppler * (self.record.interval or 1), SLOWEST), _FASTEST)
        return _drawn(self.pair, cycles, samples)


def _drawn(pair: Fading, cycles: float, samples: int) -> Floats:
    channel, rng = Doppler(pair, cycles), np.random.default_rng(0)
    blocks = [channel.draw(number, rng).gains for number in range(-(-samples // channel.block))]
    return np.concatenate(blocks)[:samples].reshape(samples, -1) / pair.mean


def _correlation_length(gains: Floats) -> float:
    """In samples, of the part that is correlated at all. It is 0 for white gains."""
    correlation = seen.autocorrelation(gains, len(gains) // 2)
    if correlation[1] < _FALL:
        return 0.0
    below = np.flatnonzero(correlation[1:] < correlation[1] / 2)
    return float(below[0] + 1 if len(below) else len(correlation))


def _window(gains: Floats) -> int | None:
    """The samples over which a local mean leaves whole fades in, if the record holds a few such windows."""
    window = _LEAST_WINDOW
    while 2 * window <= len(gains):
        fast = gains / seen.local_mean(gains, window)[:, None]
        length = _correlation_length(fast)
        is_noise = not length and np.std(10 * np.log10(fast.clip(1e-6))) < _LEAST_FAST_DB
        if not is_noise and window >= _FADES_IN_A_WINDOW * max(length, 0.5):
            return window
        window = math.ceil(1.5 * window)
    return None


def _cycles(gains: Floats, k: float, direct_doppler: float) -> float:
    """The Doppler cycles in a sample, by least squares on the autocorrelation's first fall. Noise only scales that."""
    correlation = seen.autocorrelation(gains, len(gains) // 2)
    if correlation[1] < _FALL:
        return _FASTEST
    last = max(int(np.argmax(np.append(correlation[1:] < _FALL * correlation[1], True))), 2)
    lags = np.unique(np.linspace(1, last, 40).round().astype(int)).clip(1, len(correlation) - 1)
    tried = np.minimum(np.geomspace(0.08, 0.7, 150) / last, _FASTEST)
    models = seen.clarke_correlation(np.outer(tried, lags), k, direct_doppler)
    scales = np.clip(models @ correlation[lags] / np.square(models).sum(axis=1), 0.2, 1)
    return float(tried[np.argmin(np.square(scales[:, None] * models - correlation[lags]).sum(axis=1))])


def _law(gains: Floats, events: float) -> tuple[str, float]:
    """The family and its amount of fading. It is Rician unless another is clearly closer, since tails differ most."""
    fits = {fit.name.partition(":")[0]: fit for fit in classical_fits(Trace(gains.ravel()))}
    family = min(fits, key=lambda name: fits[name].distance)
    if fits["rician"].distance < max(1.5 * fits[family].distance, 0.9 / math.sqrt(events)):
        family = "rician"
    law = as_fading(fits[family].name)
    return family, law.moment(2) / law.mean**2 - 1


def _named_law(family: str, amount: float, mean: float) -> Fading:
    shapes = {
        "rician": {"k": seen.k_factor_for(amount)},
        "nakagami": {"m": min(max(1 / amount, 0.5), 1e5)},
        "lognormal": {"sigma_db": 10 / math.log(10) * math.sqrt(math.log1p(amount))},
    }
    shape = {} if family == "rician" and shapes[family]["k"] < 0.005 else shapes[family]
    return as_fading(
        spell(
            family if shape else "rayleigh",
            **{key: float(f"{one:.3g}") for key, one in (shape | {"omega": mean}).items()},
        )
    )


def _records(pair: Fading, cycles: float, samples: int) -> tuple[Floats, int]:
    """Drawn records as long as this one, by (record, sample, series), and its samples in each of theirs."""
    stride = max(int(1 / (cycles * _SAMPLES_IN_A_CYCLE)), 1)
    length = min(max(samples // stride, 8), _MOST_GAINS // _RECORDS // math.prod(pair.shape or (1,)))
    return _drawn(pair, cycles * stride, _RECORDS * length).reshape(_RECORDS, length, -1), stride


def _deviation_db(levels: Floats) -> float:
    return float(np.std(10 * np.log10(levels)))


def _model(record: Fading, pairs: Pairs, gains: Floats, doppler: float | None) -> tuple[Any, float, float]:
    """What builds the model and its one pair for an amount of fading; that amount; and the cycles in a sample."""
    events = len(gains) / max(2 * _correlation_length(gains), 1)
    if record.shape is None:
        family, amount = _law(gains, events)
        k = seen.k_factor_for(amount) * (family == "rician")

        def build(own: float) -> tuple[Fading, Fading]:
            return (law := _named_law(family, own, pairs.mean)), law
    else:
        amount = seen.amount_of_fading(gains)
        amount = 1.0 if amount > 1 - 1 / math.sqrt(events) else amount  # a weak line of sight is only chance
        k, build = seen.k_factor_for(amount), lambda own: fitted_taps(pairs, gains, own, amount)
    shift = _DIRECT_DOPPLER * (record.shape is not None)
    return build, amount, _cycles(gains, k, shift) if doppler is None else doppler * (record.interval or 1)


def fit_channel(record: Fading, doppler: float | None = None) -> ChannelFit:
    """For a trace or channel matrices with an interval. A `doppler` that is given is kept."""
    if not isinstance(record, Trace | Subchannels) or not record.is_measured:
        raise InputError(f"{option('fit')} is for a measured record, and {record.name} is a model already", "fit")
    if record.interval is None:
        raise InputError(
            f"a fit needs the time between the samples of {record.name}, as {option('interval')}", "interval"
        )
    pairs = pairs_of(record, _MOST_GAINS)
    gains, trend = pairs.gains, None
    if len(gains) < _LEAST_SAMPLES or seen.amount_of_fading(gains) < 1e-5:
        raise InputError(
            f"{record.name} has too few samples for a fit, or does not vary: it needs {_LEAST_SAMPLES} that do. Give "
            f"it as {option('shadowing')}, over your own fast fading",
            "fit",
        )
    if window := _window(gains):
        levels = seen.local_mean(gains, window)
        build, amount, cycles = _model(record, pairs, fast := _at_mean_one(gains / levels[:, None]), doppler)
        records, stride = _records(build(amount)[1], min(cycles, _FASTEST), len(gains))
        by_chance = max(_deviation_db(seen.local_mean(one, max(window // stride, 1))) for one in records[:20])
        if _deviation_db(levels) > max(1.2 * by_chance, _LEAST_TREND_DB):
            gains, trend = fast, levels
    build, amount, cycles = _model(record, pairs, gains, doppler)
    return _judged(record, pairs, gains, trend, (build, amount, cycles), doppler is not None)


def _at_mean_one(gains: Floats) -> Floats:
    return np.asarray(gains / gains.mean(axis=0))


def _judged(
    record: Trace | Subchannels,
    pairs: Pairs,
    gains: Floats,
    trend: Floats | None,
    model: tuple[Any, float, float],
    is_given: bool,
) -> ChannelFit:
    (build, amount, cycles), interval = model, record.interval or 1.0
    (fading, pair), resolved = build(amount), min(cycles, _FASTEST)
    records, stride = _records(pair, resolved, len(gains))
    k, shift = seen.k_factor_for(amount) * (pair.paths().shaper is None), pair.paths().direct_doppler
    shrink = math.sqrt(min(records.shape[1] * stride / len(gains), 1.0))  # for a record too long to draw many of
    amounts = np.log([seen.amount_of_fading(one) / amount for one in records])
    speeds = [_cycles(one, k, shift) / (resolved * stride) for one in records[:20]]
    uncertainty = Uncertainty(
        _Z * shrink * float(np.sqrt(np.mean(amounts**2))),
        _Z * shrink * _deviation_db(records.mean(axis=(1, 2))),
        _Z * shrink * float(np.sqrt(np.mean(np.square(10 * np.log10(speeds))))) * (not is_given),
    )
    levels = np.quantile(records, shares := np.arange(1, 100) / 100)
    lags = np.arange(min(math.ceil(1 / (resolved * stride)) + 1, records.shape[1] // 2, len(gains) // stride // 2))
    expected = seen.clarke_correlation(resolved * stride * lags, k, shift)

    def misfit(own: Floats) -> tuple[float, float, float, float]:
        own = _at_mean_one(own)
        below, correlation = (
            np.searchsorted(np.sort(own, axis=None), levels) / own.size,
            seen.autocorrelation(own, len(lags)),
        )
        error = float(np.sqrt(np.mean((correlation - expected) ** 2)))
        return (
            float(np.abs(below - shares).max()),
            float(below[1] / shares[1]),
            error,
            seen.crossing_rates(own, levels)[19],
        )

    distance, tail_ratio, error, crossings = misfit(gains[::stride])
    by_chance = np.array([misfit(one) for one in records])
    crossing_ratio = crossings / max(by_chance[:, 3].mean(), 1e-12)
    limits = np.maximum(1.3 * shrink * by_chance.max(axis=0), [0.03, 2, 0.1, 0])
    faults = ["its distribution"] * bool(
        distance > limits[0] or tail_ratio > max(limits[1], 1.3 * by_chance[:, 1].max())
    )
    deepest, drawn = (np.quantile(one, _DEEP_SHARE, axis=(-2, -1)).min() for one in (gains, records))
    faults += ["its deepest fades"] * bool(deepest < drawn * 10 ** (-_DEEPER_DB / 10))
    faults += ["its autocorrelation"] * bool(error > limits[2])
    spread = 1.3 * float(np.abs(np.log(np.maximum(by_chance[:, 3] / max(by_chance[:, 3].mean(), 1e-12), 0.05))).max())
    faults += ["its rate of level crossings"] * (abs(math.log(max(crossing_ratio, 1e-3))) > max(spread, 0.3))
    warnings = [
        f"no model fits {record.name}: the closest, {fading.name}, misses {' and '.join(faults)} by more than chance "
        "would. See the plot of the fit before you rely on it"
    ] * bool(faults)
    warnings += [
        f"the samples of {record.name} are too far apart to show its Doppler shift, so the least that it can be was "
        f"taken, {_FASTEST / interval:.3g} Hz. If you know it, give {option('doppler')}"
    ] * (cycles == _FASTEST and not is_given)
    return ChannelFit(
        fading=fading,
        doppler=float(f"{cycles / interval:.3g}") if not is_given else cycles / interval,
        trend=pairs.slow_levels(trend, record.name),
        trend_db=None if trend is None else _deviation_db(trend),
        fades=float(f"{2 * cycles * len(gains):.2g}"),
        distance=distance,
        tail_ratio=tail_ratio,
        correlation_error=error,
        crossing_ratio=float(crossing_ratio),
        fits=not faults,
        warnings=(*pairs.warnings, *warnings),
        record=pairs.without(trend, interval),
        pair=pair,
        gains=gains,
        uncertainty=uncertainty,
        extremes=(
            build(amount / math.exp(uncertainty.log_amount))[0],
            build(amount * math.exp(uncertainty.log_amount))[0],
        ),
    )
