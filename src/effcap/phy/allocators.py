"""Power allocators: the least power for some bits in one frame, flat or with sub-channels."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, cast

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.drawn import FrameFading
from effcap.jit import helper, inlined, kernel
from effcap.jit.marks import Function
from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.phy import decoding
from effcap.phy import sharing as within
from effcap.phy.decoding import Wide
from effcap.phy.rate_map import RateMap, bits_at, is_stepped, least_snr, least_snrs, rate_map_of
from effcap.phy.sharing import CODEWORD, Gains, Sharing, least_power, most_rate
from effcap.signals.base import Signal
from effcap.signals.curve import RATE
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError

_TYPICAL, _RATES = 200, 96  # frames and rates, for the rate map of a typical frame
_DEEPEST = 1e-4  # of a frame's gain: a weaker sub-channel is as good as none


class Helpers(NamedTuple):
    """What compiled code calls. Each takes the allocator's `tables` first; all but `spend` are from `decoding`."""

    spend: Function
    """Of (`view` of the gains, frame, bits, their SNR or 0, cap): the least power, and the bits that the cap allows."""
    reach: Function
    streams_for: Function
    at_cap: Function
    decode: Function


class Allocator(ABC):
    """For one signal in frames of `symbols` symbols."""

    tables: Any
    signal: Signal
    symbols: float
    most_bits: float
    flat_map: RateMap
    """That of a flat channel with as many streams."""
    streams = 1
    is_equal = False
    """Whether all sub-channels get the same power."""
    spread_over = 1
    """The antennas among which equal power is shared."""
    helpers: Helpers

    @abstractmethod
    def least_powers(self, gains: Floats, bits: float) -> Floats:
        """What these bits take in each frame."""

    @abstractmethod
    def view(self, gains: Floats) -> Any:
        """A block's gains as `spend` takes them."""

    @abstractmethod
    def equivalent(self, gains: Floats) -> Floats:
        """One gain for each frame, to which the power that it needs is about inversely proportional."""

    @abstractmethod
    def snrs(self, bits: Floats) -> Floats:
        """What `spend` need not compute again for these bits, or zeros."""

    @abstractmethod
    def rate_map(self, fading: Fading) -> RateMap:
        """The SNRs that a typical frame needs, at its `equivalent` gain."""

    @abstractmethod
    def allocated(self, gains: Floats, powers: Floats, bits: Floats) -> tuple[Floats, Floats]:
        """The powers, shaped like the gains, and the most bits that they carry."""

    def spread(self, gains: Floats, powers: Floats, streams: Floats) -> Floats:
        """The powers, shaped like the gains, where each frame's is shared equally among its strongest `streams`."""
        return powers


@inlined
def _spend_flat(
    rate_map: RateMap, gains: Floats, frame: int, bits: float, snr: float, peak: float
) -> tuple[float, float]:
    gain = gains[frame]
    if gain <= 0:
        return 0.0, 0.0
    if snr == 0:
        bits = min(bits, rate_map.most_bits)
        snr = least_snr(rate_map, bits)
    if snr > peak * gain:
        bits = min(bits, bits_at(rate_map, peak * gain))
        return (min(least_snr(rate_map, bits) / gain, peak), bits) if bits > 0 else (0.0, 0.0)
    return snr / gain, bits


class FlatAllocator(Allocator):
    """For one gain in a frame."""

    helpers = Helpers(_spend_flat, decoding.reach_flat, decoding.one_stream, decoding.as_planned, decoding.decode_flat)

    def __init__(self, signal: Signal, symbols: float) -> None:
        self.signal, self.symbols, self.tables = signal, symbols, rate_map_of(signal, symbols)
        self.most_bits, self.flat_map = self.tables.most_bits, self.tables

    def least_powers(self, gains: Floats, bits: float) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(self.snrs(np.array(bits)) / gains)

    def view(self, gains: Floats) -> Floats:
        if gains.ndim > 1:
            raise InputError("this policy is for one gain in a frame, and the channel has sub-channels")
        return gains

    def equivalent(self, gains: Floats) -> Floats:
        return self.view(gains)

    def snrs(self, bits: Floats) -> Floats:
        return least_snrs(self.tables, bits)

    def rate_map(self, fading: Fading) -> RateMap:
        return cast(RateMap, self.tables)

    def allocated(self, gains: Floats, powers: Floats, bits: Floats) -> tuple[Floats, Floats]:
        return powers, self.symbols * self.signal.bits(powers * gains)


@helper
def _spend_wide(wide: Wide, gains: Gains, frame: int, bits: float, snr: float, peak: float) -> tuple[float, float]:
    rate = min(bits / wide.symbols, wide.sharing.streams * wide.sharing.rate_map.most_bits)
    power = least_power(wide.sharing, gains, frame, rate)[0]
    if power > peak or power == math.inf:
        rate = min(rate, most_rate(wide.sharing, gains, frame, peak)[0]) if peak < math.inf else 0.0
        return (
            (min(least_power(wide.sharing, gains, frame, rate)[0], peak), rate * wide.symbols)
            if rate > 0
            else (0.0, 0.0)
        )
    return power, min(bits, rate * wide.symbols * (1 + 1e-15))


@kernel(cost=lambda wide, gains, *_: 2e-4 * gains.values.size, allocates=False)
def _settle(wide: Wide, gains: Gains, bits: Floats, powers: Floats, levels: Floats) -> None:
    """Find each frame's level, and where its power is NaN, the least power for its bits."""
    for frame in range(len(bits)):
        if math.isnan(powers[frame]) or (wide.sharing.kind == CODEWORD and powers[frame] > 0):
            least, levels[frame] = least_power(wide.sharing, gains, frame, bits[frame] / wide.symbols)
            powers[frame] = least if math.isnan(powers[frame]) else powers[frame]
        elif powers[frame] > 0:
            levels[frame] = most_rate(wide.sharing, gains, frame, powers[frame])[1]


class SubchannelAllocator(Allocator):
    """For sub-channels. A frame's equivalent gain is the flat one with the same mean ln(1 + ρ) at `usual_power`."""

    helpers = Helpers(
        _spend_wide, decoding.reach_codeword, decoding.best_streams, decoding.best_at_cap, decoding.decode_wide
    )

    def __init__(self, signal: Signal, symbols: float, sharing: Sharing, usual_power: float) -> None:
        self.signal, self.symbols, self.sharing, self.usual_power = signal, symbols, sharing, usual_power
        self.tables, self.most_bits = Wide(sharing, float(symbols)), sharing.most_rate * symbols
        self.streams, self.flat_map = sharing.streams, rate_map_of(signal, symbols * sharing.streams)
        self.is_equal, self.spread_over = bool(sharing.spread_over), sharing.spread_over or sharing.streams

    def least_powers(self, gains: Floats, bits: float) -> Floats:
        powers = np.full(len(gains), math.nan)
        _settle(self.tables, self.view(gains), np.full(len(gains), bits), powers, np.empty(len(gains)))
        return powers

    def spread(self, gains: Floats, powers: Floats, streams: Floats) -> Floats:
        return within.allocate(self.sharing, gains, powers, streams)

    def view(self, gains: Floats) -> Gains:
        if gains.ndim != 3 or gains.shape[2] != self.sharing.streams:
            raise InputError(
                f"this policy is for sub-channels with {self.sharing.streams} streams, and the channel has not"
            )
        return within.gains_for(self.sharing, gains)

    def equivalent(self, gains: Floats) -> Floats:
        each, flat = self.usual_power / self.sharing.streams, gains.reshape(len(gains), -1)
        nats = np.log1p(np.multiply(flat, each, dtype=np.float32)) @ np.full(
            flat.shape[1], 1 / flat.shape[1], np.float32
        )
        return floats(np.expm1(nats)) / each

    def snrs(self, bits: Floats) -> Floats:
        return np.zeros(len(bits))

    def rate_map(self, fading: Fading) -> RateMap:
        frames, flat, streams = (
            fading.sample(np.random.default_rng(0), _TYPICAL),
            self.sharing.rate_map,
            self.sharing.streams,
        )
        frames = frames[self.equivalent(frames) > 0]
        rates = min(flat.most_bits * 0.9995, 30) * streams * np.linspace(0, 1, _RATES + 1)[1:] ** 2
        if stepped := is_stepped(self.signal):
            modes = np.unique(flat.reach[flat.reach > 0]) / flat.nats_per_bit
            rates = np.unique(np.outer(np.arange(streams if self.sharing.spread_over else 1, streams + 1), modes))[
                -256:
            ]
        symbols = self.symbols
        snrs = np.array([self.least_powers(frames, rate * symbols) for rate in rates.tolist()])
        typical = np.maximum.accumulate(np.quantile(np.minimum(snrs * self.equivalent(frames), 1e30), 0.6, axis=1))
        rates, typical = rates[typical < 1e19], typical[typical < 1e19]
        if stepped:
            return rate_map_of(RateTable(10 * np.log10(typical), rates), symbols)
        nats, lines = rates * math.log(2), np.zeros((len(rates), 2, DEGREE + 1))
        lines[1:, RATE, 0], lines[:, RATE, 1] = nats[:-1], np.diff(nats, prepend=0)
        edges = np.append(0, typical * (1 + 1e-9 * np.arange(len(rates))))
        return RateMap(Piecewise(edges, lines), nats, math.log(2) / symbols, float(rates[-1] * symbols))

    def allocated(self, gains: Floats, powers: Floats, bits: Floats) -> tuple[Floats, Floats]:
        levels = np.zeros(len(gains))
        _settle(self.tables, self.view(gains), np.array(bits), np.array(powers), levels)
        shared = within.allocate(self.sharing, gains, powers, levels)
        return shared, self.symbols * within.rates_of(self.signal, gains, shared)


def spread_of(gains: Floats, equivalent: Floats) -> Floats:
    """By frame, the harmonic mean of its sub-channels' gains over its equivalent gain: small if some are weak."""
    ratios = gains.reshape(len(gains), -1) / np.maximum(equivalent, 1e-300)[:, None]
    return floats(1 / np.mean(1 / (ratios + _DEEPEST), axis=1))


def allocator_for(signal: Signal, symbols: float, fading: Fading, is_equal: bool, usual_rate: float = 1.0) -> Allocator:
    """The allocator for this fading's frames. `usual_rate` is about the bit/s/Hz of a frame that sends."""
    if fading.shape is None:
        return FlatAllocator(signal, symbols)
    streams, mean = fading.shape[1], float(cast(FrameFading, fading).draft().mean)
    usual_power = 2 * streams * math.expm1(min(usual_rate / streams, 40) * math.log(2)) / mean
    return SubchannelAllocator(signal, symbols, within.sharing_on(signal, fading, is_equal), usual_power)
