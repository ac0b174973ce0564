"""The link model: from a signal and the outage law in each CSI cell to a table of BLER against fade margin."""

import math
from typing import Any

import numpy as np

from effcap.phy.bler import BlerTable, bler_table
from effcap.phy.csi_model import CsiModel
from effcap.phy.outage import Outage, chance_below
from effcap.phy.rate_map import RateMap, is_stepped, least_snrs, mode_bits
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves, Waterfalls
from effcap.support.arrays import Floats

_BANDS, _BANDS_IF_BLIND = 17, 200  # of rate on sub-channels; with one cell, the rate is all that there is to choose
_WORK = 3e7  # look-ups, to mix error curves with the outage law


def most_bits(csi: CsiModel, signal: Signal, rate_map: RateMap) -> float:
    """The most bits for which the outage law was sampled."""
    top = float(csi.outage.anchors[-1] / rate_map.nats_per_bit)
    return top if top and not is_stepped(signal) else rate_map.most_bits


def bler_table_of(csi: CsiModel, signal: Signal, rate_map: RateMap) -> BlerTable:
    """`rate_map` is the flat one. With perfect knowledge and no error curves, the table has the one level m = 1."""
    outage, modes = csi.outage, mode_bits(signal, rate_map)
    rows = np.arange(len(csi.chain.shares)) * (not csi.knows)
    if (excess := csi.excess) is not None:
        bounds, rows = excess.bounds * rate_map.nats_per_bit, np.arange(len(rows)) % len(excess.factors)
        return bler_table(rows, bounds, 0.0, excess.factors[..., None], np.zeros((*excess.factors.shape, 1)))
    if isinstance(signal, ErrorCurves):
        rates = modes * rate_map.nats_per_bit
        parts = [
            _of_mode(signal.waterfalls, mode, outage.at(rates[mode]), outage, need)
            for mode, need in enumerate(least_snrs(rate_map, modes).tolist())
        ]
        margins, blers = (np.stack(tables, axis=1) for tables in zip(*parts, strict=True))
        return bler_table(rows, rates[:-1], 0.0, margins, blers)
    rates = outage.anchors
    if len(rates) > 1:
        bands = np.linspace(0, rates[-1], _BANDS_IF_BLIND if len(outage.below) == 1 else _BANDS)[1:]
        rates = modes * rate_map.nats_per_bit if len(modes) else bands
    margins = np.stack([1 / outage.at(rate)[:, ::-1] for rate in rates.tolist()], axis=1)
    blers = outage.below[:, None, ::-1] + signal.curve.lost * (1 - outage.below[:, None, ::-1])
    return bler_table(rows, rates[:-1], 0.0, margins, np.broadcast_to(blers, margins.shape))


def with_combining_gain(blers: BlerTable, combining_gain: float) -> BlerTable:
    """The same table, where this share of a failed attempt's power counts toward the next."""
    if combining_gain == blers.combining_gain:
        return blers
    return bler_table(blers.rows, blers.bounds, combining_gain, blers.margins, blers.blers)


def _errors_of(curves: Waterfalls, mode: int, count: int) -> Floats:
    """Errors down the mode's curve, with the curve's own points among them, since the best often lies on one."""
    own = np.exp(curves.of_mode(mode)[1])
    first, last = (math.log(end / (1 - end)) for end in np.clip(own[[0, -1]], 1e-300, 0.999).tolist())
    errors = 1 / (1 + np.exp(-np.linspace(first, last, count)))
    inner = own[(own < own[0]) & (own > own[-1])]
    errors[np.minimum(np.searchsorted(-errors, -inner), count - 1)] = inner
    errors[0], errors[-1] = own[0], own[-1]
    return np.minimum.accumulate(errors)


def _of_mode(curves: Waterfalls, mode: int, ratios: Floats, outage: Outage, need: float) -> tuple[Floats, Floats]:
    """The margins and the BLER by row. A curve is a threshold at a random SNR, so the BLER is a mean over those."""
    if outage.below.size == 1:
        errors = _errors_of(curves, mode, 768)
        return curves.snrs_for(mode, errors)[None] / need, errors[None]
    budget = _WORK / len(curves.rates) / len(ratios)
    levels = int(min(max(1.5 * math.sqrt(budget), 48), 2000))
    errors = _errors_of(curves, mode, int(min(max(budget / levels, 32), 768)))
    thresholds = curves.snrs_for(mode, np.append(errors[0], (errors[:-1] + errors[1:]) / 2)) / need
    masses, (margins, blers) = -np.diff(errors, prepend=1.0), np.empty((2, len(ratios), levels))
    # Each level pairs a fade with a threshold that is as rare. That spans every useful margin in any mode.
    asked = 1 / (1 + np.exp(3 * np.sinh(np.linspace(-1.1, math.asinh(-math.log(errors[-1] / 30) / 3), levels))))
    tops = curves.snrs_for(mode, asked) / need
    for row, (own, below) in enumerate(zip(ratios, outage.below, strict=True)):
        margins[row] = tops / np.exp(np.interp(np.log(asked), np.log(np.maximum(below, 1e-300)), np.log(own)))
        kept = np.unique(np.linspace(0, len(own) - 1, len(errors)).round().astype(int))
        places, shares = np.log(own[kept]), np.diff(below[kept], prepend=0.0, append=1.0)
        # The sum runs over the narrower of the two laws, so that the other smooths its steps.
        if shares[1:-1] @ np.diff(places) < masses[1:] @ np.diff(np.log(curves.snrs_for(mode, errors))):
            middles = np.concatenate([places[:1], (places[:-1] + places[1:]) / 2, places[-1:]])
            log_snrs = np.log(need * margins[row])[:, None] + middles
            blers[row] = np.exp(np.interp(log_snrs, *curves.of_mode(mode), left=0)) @ shares
        else:
            blers[row] = errors[-1] + chance_below(own, below, thresholds / margins[row][:, None]) @ masses
    blers = np.minimum.accumulate(blers.clip(0, 1), axis=1)
    return margins, blers


def unseen_chances(csi: CsiModel, signal: Signal, cells: Any, rates: Floats, snrs: Floats) -> Floats | None:
    """For frames at these bit/s/Hz and expected SNRs: the chance of an SNR beyond the last error that was seen."""
    if not isinstance(signal, ErrorCurves):
        return None
    curves, outage = signal.waterfalls, csi.outage
    modes = np.searchsorted(curves.rates, rates * (1 - 1e-9)).clip(0, len(curves.rates) - 1)
    asked = np.exp(np.minimum(curves.last_seen[modes] + 1e-6, 300)) / snrs
    if csi.knows:
        return np.where(asked < 1, 1.0, 0.0)
    chances = np.empty(len(cells))
    for cell in np.unique(cells):
        chances[cells == cell] = 1 - chance_below(outage.ratios[0, cell], outage.below[cell], asked[cells == cell])
    return chances
