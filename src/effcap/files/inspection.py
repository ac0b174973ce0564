"""What a file holds, in figures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.analysis.fit_channel import fit_channel
from effcap.analysis.fit_laws import fit_laws, is_close
from effcap.fading.finite import Discrete
from effcap.fading.markov import Markov
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.signals.constellation import Constellation
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.rate_table import RateTable
from effcap.support.display import Displayed, Figure, Grid, Listing, grid
from effcap.support.errors import InputError
from effcap.traffic.trace import PacketTrace


class Inspection(Displayed):
    """Figures that depend on the kind of thing that was read, and perhaps a named table."""

    def __init__(self, figures: list[tuple[Figure, Any]], **tables: Listing) -> None:
        self._FIGURES = tuple(figure for figure, _ in figures)  # type: ignore[misc]
        self._tables = tables
        vars(self).update({figure.attribute: value for figure, value in figures})

    def _grids(self) -> list[Grid]:
        return [grid(list(table.heads.values()), table.rows) for table in self._tables.values() if table.rows]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {name: table.to_dict()["rows"] for name, table in self._tables.items()}


def inspect_thing(thing: Any) -> Inspection:
    """The figures of whatever a reader gave."""
    return next(_INSPECTORS[kind] for kind in type(thing).__mro__ if kind in _INSPECTORS)(thing)


def _chain(chain: Markov) -> Inspection:
    rows = list(
        zip(chain.gains.tolist(), chain.stationary.tolist(), chain.transitions.diagonal().tolist(), strict=True)
    )
    figures = [(Figure("kind", "Kind"), "Markov chain"), (Figure("mean", "Mean gain"), chain.mean)]
    return Inspection(
        figures, states=Listing({"gain": "Gain", "share": "Share of frames", "stay": "Stay probability"}, rows)
    )


def _discrete(law: Discrete) -> Inspection:
    rows = list(zip(law.gains.tolist(), law.probabilities.tolist(), strict=True))
    figures = [(Figure("kind", "Kind"), "discrete law"), (Figure("mean", "Mean gain"), law.mean)]
    return Inspection(figures, states=Listing({"gain": "Gain", "share": "Share of frames"}, rows))


def _modes(thing: RateTable) -> Inspection:
    modes = list(zip(thing.snr_db.tolist(), thing.rates.tolist(), strict=True))
    return Inspection(
        [(Figure("kind", "Kind"), "rate table")],
        modes=Listing({"snr_db": "Threshold (dB)", "rate": "Rate (bit/s/Hz)"}, modes),
    )


def _curves(curves: ErrorCurves) -> Inspection:
    used = curves.waterfalls
    floors = np.exp(used.log_errors[used.starts[1:] - 1])
    places = (
        np.where(floors <= error * (1 + 1e-9), curves.thresholds(error), math.nan).round(2) for error in (0.1, 0.01)
    )
    seen = np.where(used.last_seen < math.inf, used.last_seen * 10 / math.log(10), math.nan).round(2)
    figures = [
        (Figure("kind", "Kind"), "error curves"),
        (Figure("points", "Points"), len(curves.errors)),
        (Figure("zeros", "Points where no error was seen"), int(np.sum(curves.errors == 0))),
    ]
    heads = {"rate": "Rate (bit/s/Hz)", "snr_db_at_0.1": "10% at (dB)", "snr_db_at_0.01": "1% at (dB)"}
    heads |= {"least_error": "Least error", "last_error_seen_db": "No error seen beyond (dB)"}
    return Inspection(figures, modes=Listing(heads, np.column_stack([used.rates, *places, floors, seen]).tolist()))


def _trace(trace: Trace) -> Inspection:
    levels = 10 * np.log10(trace.marginal.gains) + trace.mean_db
    figures = [
        (Figure("kind", "Kind"), "trace"),
        (Figure("samples", "Samples"), len(trace.gains)),
        (Figure("zeros", "Zero gains, left out below"), len(trace.gains) - len(levels) or None),
        (Figure("mean_db", "Mean power", "dB"), 10 * math.log10(trace.mean) + trace.mean_db),
        (Figure("spread_db", "Standard deviation", "dB"), float(levels.std())),
        (Figure("range_db", "Range", "dB"), (float(levels[0]), float(levels[-1]))),
        (Figure("correlation_length", "Correlation length", "samples"), trace.correlation_length),
        (
            Figure("correlation_time", "Correlation time", "s"),
            trace.interval and trace.interval * trace.correlation_length,
        ),
    ]
    fits = fit_laws(trace)
    figures.append((Figure("any_law_fits", "A law below fits"), is_close(fits[0], trace) if fits else None))
    heads = {"name": "Fitted law, for --fading", "distance": "KS distance (0 is perfect)"}
    return Inspection(figures + _model_of(trace), fits=Listing(heads, fits))


def _model_of(record: Trace | Subchannels) -> list[tuple[Figure, Any]]:
    """What `--fit` would design on, if the record has an interval and is long enough."""
    try:
        fit = fit_channel(record)
    except InputError:
        return []
    figures = [figure for figure in fit._FIGURES if figure.label]
    named = [
        (figure._replace(attribute=f"fit_{figure.attribute}"), getattr(fit, figure.attribute)) for figure in figures
    ]
    return [*named, (Figure("fit_notes", "About the fit"), "; ".join(fit.warnings) or None)]


def _constellation(signal: Constellation) -> Inspection:
    from scipy.spatial import KDTree

    places = signal.distinct_points
    plane = np.column_stack([places.real, places.imag])
    figures = [
        (Figure("kind", "Kind"), "constellation"),
        (Figure("size", "Points"), len(signal.points)),
        (Figure("distinct", "Distinct points sent"), len(places)),
        (Figure("entropy", "Entropy", "bits"), signal.entropy),
        (
            Figure("min_distance", "Minimum distance", "at unit energy"),
            float(np.min(KDTree(plane).query(plane, k=[2])[0])),
        ),
        (Figure("papr_db", "Peak-to-average power", "dB"), 20 * math.log10(np.abs(places).max())),
        (Figure("label_bits", "Bits in a label"), None if signal.labels is None else signal.labels.shape[1]),
    ]
    return Inspection(figures)


def _packets(trace: PacketTrace) -> Inspection:
    gaps, totals = np.diff(trace.times), np.append(0, np.cumsum(trace.sizes))
    figures = [
        (Figure("kind", "Kind"), "traffic"),
        (Figure("packets", "Packets"), len(trace.times)),
        (Figure("duration", "Duration", "s"), trace.duration),
        (Figure("mean_rate", "Mean rate", "bit/s"), trace.mean_rate),
        (Figure("mean_size", "Mean size", "bits"), float(trace.sizes.mean())),
        (Figure("size_range", "Sizes", "bits"), (float(trace.sizes.min()), float(trace.sizes.max()))),
        (Figure("mean_gap", "Mean gap", "s"), float(gaps.mean())),
        (Figure("gap_variation", "Deviation of the gaps over their mean"), float(gaps.std() / gaps.mean())),
    ]
    windows = [window for window in (1e-3, 1e-2, 0.1, 1.0, 10.0) if window < trace.duration]
    most = [
        float((totals[np.searchsorted(trace.times, trace.times + window - 1e-9)] - totals[:-1]).max())
        for window in windows
    ]
    rows = [(window, bits, bits / window / trace.mean_rate) for window, bits in zip(windows, most, strict=True)]
    heads = {"window": "Window (s)", "bits": "Greatest burst (bits)", "ratio": "Times the mean rate"}
    return Inspection(figures, bursts=Listing(heads, rows))


def _subchannels(channel: Subchannels) -> Inspection:
    gains = channel.frames().gains
    levels = 10 * np.log10(np.maximum(gains.mean(axis=0), 1e-300))
    streams = 10 * np.log10(np.maximum(gains.mean(axis=(0, 1)), 1e-300))
    figures = [
        (Figure("kind", "Kind"), "channel matrices"),
        (Figure("frames", "Frames"), len(gains)),
        (Figure("subcarriers", "Subcarriers"), gains.shape[1]),
        (Figure("streams", "Streams"), gains.shape[2]),
        (Figure("stream_db", "Mean gain of each stream", "dB"), streams.round(12) + 0.0),
        (
            Figure("range_db", "Mean gains across the band", "dB"),
            (float(levels[:, 0].min()), float(levels[:, 0].max())),
        ),
        (Figure("correlation_length", "Correlation length", "frames"), channel.correlation_length),
    ]
    return Inspection(figures + _model_of(channel))


_INSPECTORS: dict[type, Callable[[Any], Inspection]] = {
    Trace: _trace,
    Subchannels: _subchannels,
    PacketTrace: _packets,
    Markov: _chain,
    Discrete: _discrete,
    Constellation: _constellation,
    RateTable: _modes,
    ErrorCurves: _curves,
}
