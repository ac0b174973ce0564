"""From reports to a predicted gain."""

from typing import Any

from effcap.jit import helper, inlined
from effcap.policies.controller.tables import LEVEL_BIAS, WEIGHT_SHIFT, Constants, State

_OCTAVE = 6021  # mdB, for twice the amplitude
DEEPEST, HIGHEST = -40_000, 20_000
"""Around the slow level: what one report can count for in it."""


@inlined
def amplitude_of(gain: int) -> int:
    """2^16 × 10^(gain / 20000), to 0.03 dB, from −72 to 24 dB."""
    above = min(max(gain, -12 * _OCTAVE), 24_000) + 12 * _OCTAVE
    part = above % _OCTAVE * 4096 // _OCTAVE
    return (4096 + (part * (2689 + (1407 * part >> 12)) >> 12)) << above // _OCTAVE >> 8


@inlined
def gain_of(amplitude: int) -> int:
    """The reverse, to 0.05 dB, for an amplitude from 16 to 2^22."""
    octaves, scaled = 0, amplitude << 8
    for shift in (16, 8, 4, 2, 1):
        if scaled >> shift >= 4096:
            octaves, scaled = octaves + shift, scaled >> shift
    part = scaled - 4096
    return (octaves - 12) * _OCTAVE + ((part * (5516 - (1420 * part >> 12)) >> 12) * _OCTAVE >> 12)


@helper
def take_report(constants: Constants, state: State, gain: int) -> None:
    """`radio_report`, for a gain that is within range."""
    own = state.scalars[0]
    if constants.level_shift:
        own.level_sum += min(max(gain - own.level, DEEPEST), HIGHEST)
        own.level = (own.level_sum >> constants.level_shift) - LEVEL_BIAS
    for tap in range(constants.taps - 1, 0, -1):
        state.amplitudes[tap] = state.amplitudes[tap - 1]
    state.amplitudes[0], own.newest, own.age = amplitude_of(gain - own.level), gain, 0


@helper
def predicted(constants: Constants, weights: Any, state: State) -> int:
    """This frame's gain."""
    own = state.scalars[0]
    if constants.knows_gain:
        return int(own.newest)
    first = min(own.age // constants.age_step, constants.age_rows - 1) * (constants.taps + 1)
    total = int(weights[first + constants.taps]) << 16
    for tap in range(constants.taps):
        total += int(weights[first + tap]) * state.amplitudes[tap]
    return int(own.level + gain_of(min(max(total, constants.least_amplitude << WEIGHT_SHIFT) >> WEIGHT_SHIFT, 1 << 22)))
