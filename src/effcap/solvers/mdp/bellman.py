"""The Bellman operator. With W the value after a frame's service, in each queue state s and CSI cell:

    V(s) = min over (MCS, P) of  P + (1 − BLER)·W(s after an ACK) + BLER·W(s after a NACK),  or W(s) in silence.

With perfect knowledge the BLER is that of the signal alone at the least power that will do, and 1 below it.

Where the prediction's error lasts from frame to frame, V and W also depend on its quantile, which no choice may see. A
transmission is lost at the quantiles below its BLER, and the minimum is that of the mean over them, under their law
given the state. With that law taken from the policy itself, this is policy iteration for a partly observed MDP.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.jit import helper, inlined, kernel
from effcap.phy.bler import AT_CAP, SILENT, BlerTable, Mcs, Values, best_level, transmission
from effcap.solvers.mdp.queue_model import Nacks, Options
from effcap.support.arrays import Floats, Integers

OPTION, LEVEL = 0, 1
"""Along the last axis of `choices`: an index among the state's options, and a level of the BLER table."""
_MOST_LEVELS, _USELESS = 48, 0.9  # that are tried in turn; and a BLER at which none is


class Model(NamedTuple):
    """All that one frame depends on. `starts` to `error_edges` are those of a `CsiChain`."""

    options: Options
    snrs: Floats
    bands: Integers
    """By kind of slot and option: the SNR that it needs, which is inf if it does not fit, and its band in `blers`."""
    kinds: Integers
    """By cell: 0 for a whole frame, and 1 for a special slot."""
    nacks: Nacks
    blers: BlerTable
    starts: Integers
    shares: Floats
    inverse_gains: Floats
    worst: Floats
    error_edges: Floats
    is_monotone: bool
    """Whether a later cell of a group never sends fewer bits."""
    least_power: float
    peak_power: float
    waking: float
    """What a frame costs for not being silent, in units of power."""


class Service(NamedTuple):
    """What some states' choices do, by state and then group. The last three are a sparse matrix of transitions."""

    powers: Floats
    awake: Floats
    nacked: Floats
    row_starts: Any
    columns: Any
    chances: Floats


@kernel(
    cost=lambda model, after, first, last, *_: (
        3e-5 * (last - first) * len(model.shares) * (3 if model.is_monotone else 8)
    ),
    patience=0.5,
    allocates=False,
)
def choose(model: Model, after: Floats, first: int, last: int, choices: Any, saved: Floats, beliefs: Floats) -> None:
    """Fill the states from `first` to `last` of `choices[state, cell]`, from W = `after[state, group]`.

    `saved` is scratch: by group, outcome and option, what an ACK saves over an empty NACK, and what soft bits do.
    `beliefs` is by state, cell and part of the error: its chance. It is empty if the groups are not split.
    """
    for state in range(first, last):
        start, own = model.options.starts[state], choices[state]
        count = model.options.starts[state + 1] - start
        _weigh(model, after, state, start, count, saved)
        for cell in range(beliefs.shape[1]):
            parts = saved[cell * beliefs.shape[2] : (cell + 1) * beliefs.shape[2]]
            own[cell, OPTION], own[cell, LEVEL] = _best_on_average(
                model, parts, beliefs[state, cell], start, count, cell
            )
        for group in range(len(saved) * (beliefs.shape[1] == 0)):
            base, size, stride = model.starts[group], model.starts[group + 1] - model.starts[group], 1
            while model.is_monotone and 2 * stride <= size:
                stride *= 2
            while stride:  # if it is monotone, each cell is searched only between two that are already known
                for place in range(stride - 1, size, 2 * stride if model.is_monotone else 1):
                    cell, low, high = base + place, 0, count - 1
                    if model.is_monotone:
                        low = int(own[cell - stride, OPTION]) if place >= stride else low
                        high = int(own[cell + stride, OPTION]) if place + stride < size else high
                    guess = int(own[cell - 1, OPTION]) if cell and (size == 1 or not model.is_monotone) else low
                    own[cell, OPTION], own[cell, LEVEL] = _best(model, saved[group], start, cell, low, high, guess)
                stride //= 2


@inlined
def _weigh(model: Model, after: Floats, state: int, start: int, count: int, saved: Floats) -> None:
    options, nacks, empty = model.options, model.nacks, after[model.nacks.empty[state]]
    for option in range(count):
        for group in range(len(saved)):
            saved[group, 0, option] = empty[group]
        for corner in range(options.corner_starts[start + option], options.corner_starts[start + option + 1]):
            weight, values = options.weights[corner], after[options.corners[corner]]
            for group in range(len(saved)):
                saved[group, 0, option] -= weight * values[group]
        if len(nacks.part):
            low, high, part = (
                after[nacks.low[start + option]],
                after[nacks.high[start + option]],
                nacks.part[start + option],
            )
            for group in range(len(saved)):
                saved[group, 1, option] = empty[group] - low[group] - part * (high[group] - low[group])


@inlined
def _best(model: Model, saved: Floats, start: int, cell: int, low: int, high: int, guess: int) -> tuple[int, int]:
    """The best option from `low` to `high`, and its level. A good `guess` rules most others out at once."""
    row, inverse, fixed = model.blers.rows[cell], model.inverse_gains[cell], model.waking + saved[0, 0]
    kind = np.uint64(model.kinds[cell])
    best, best_at, least = low, 0 if low else SILENT, math.inf if low else 0.0
    for place in range(low, high + 1 if high > low else 0):
        option = np.uint64(place if place > low else guess)
        snr, band = model.snrs[kind, np.uint64(start) + option], model.bands[kind, np.uint64(start) + option]
        ack, soft_bits = saved[0, option], saved[1, option]
        floor = fixed - max(ack - snr * inverse * model.blers.slopes[row, np.uint64(band), 0], soft_bits, 0.0)
        if floor < least and option > 0 and snr * inverse < math.inf:
            mcs, values = (
                Mcs(row, band, snr * inverse, snr * model.worst[cell], model.least_power),
                Values(ack, soft_bits, model.nacks.credit),
            )
            level, cost = best_level(model.blers, mcs, values, model.peak_power)
            if fixed + cost < least:
                best, best_at, least = int(option), level, fixed + cost
    return best, best_at


@helper
def _best_on_average(model: Model, saved: Floats, belief: Floats, start: int, count: int, cell: int) -> tuple[int, int]:
    """The best option and level, over the parts of the error. `saved` is by part, outcome and option."""
    blers, kind, row, inverse = model.blers, model.kinds[cell], model.blers.rows[cell], model.inverse_gains[cell]
    best, best_at, least, fixed, edges = 0, SILENT, 0.0, model.waking, model.error_edges
    for part in range(len(belief)):
        fixed += belief[part] * saved[part, 0, 0]
    for option in range(1, count):
        snr, band, most, soft_bits = model.snrs[kind, start + option], model.bands[kind, start + option], 0.0, 0.0
        for part in range(len(belief)):
            most += belief[part] * max(saved[part, 0, option], saved[part, 1, option], 0.0)
            soft_bits += belief[part] * saved[part, 1, option]
        mcs = Mcs(row, band, snr * inverse, snr * model.worst[cell], model.least_power)
        # As the margin rises, the parts above `part` get through whole, and those below it are lost whole.
        part, acks, levels = len(belief) - 1, 0.0, blers.margins.shape[2]
        for level in range(0, levels * (mcs.unit < math.inf), 1 + levels // _MOST_LEVELS):
            is_capped = blers.margins[row, band, level] * mcs.worst > model.peak_power
            if not is_capped and blers.blers[row, band, level] > _USELESS:
                continue
            sent = transmission(blers, mcs, AT_CAP if is_capped else level, model.peak_power)
            if fixed + sent.power - most >= least:
                break
            while part > 0 and sent.bler < edges[part]:
                acks, soft_bits = (
                    acks + belief[part] * saved[part, 0, option],
                    soft_bits - belief[part] * saved[part, 1, option],
                )
                part -= 1
            through = belief[part] * (1 - _lost_in(edges, part, sent.bler))
            kept = (soft_bits - through * saved[part, 1, option]) * min(sent.credit / model.nacks.credit, 1.0)
            cost = fixed + sent.power - acks - through * saved[part, 0, option] - kept
            if cost < least:
                best, best_at, least = option, sent.level, cost
            if is_capped:
                break
    return best, best_at


@inlined
def _lost_in(edges: Floats, part: int, bler: float) -> float:
    """The share of the frames in this part of the error that are lost."""
    return float(min(max((bler - edges[part]) / (edges[part + 1] - edges[part]), 0.0), 1.0))


@kernel(cost=lambda model, first, last, *_: 3e-5 * (last - first) * len(model.shares), patience=0.5, allocates=False)
def add_up(model: Model, first: int, last: int, choices: Any, service: Service, usage: Floats) -> None:
    """Fill `service` from these states' choices. `usage` is scratch, of zeros: by option, ACKs and soft bits."""
    options, nacks, parts, filled = model.options, model.nacks, len(model.error_edges) - 1, 0
    groups = (len(model.starts) - 1) * parts
    for state in range(first, last):
        start = options.starts[state]
        for group in range(groups):
            power, awake, nacked, empty, low, high = 0.0, 0.0, 0.0, 0.0, usage.shape[1], 0
            for cell in range(model.starts[group // parts], model.starts[group // parts + 1]):
                option, level, share = (
                    int(choices[state, cell, OPTION]),
                    int(choices[state, cell, LEVEL]),
                    model.shares[cell],
                )
                low, high = min(low, option), max(high, option)
                if option == 0:
                    usage[0, 0] += share
                    continue
                snr = model.snrs[model.kinds[cell], start + option]
                mcs = Mcs(
                    model.blers.rows[cell],
                    model.bands[model.kinds[cell], start + option],
                    snr * model.inverse_gains[cell],
                    snr * model.worst[cell],
                    model.least_power,
                )
                sent = transmission(model.blers, mcs, level, model.peak_power)
                bler = _lost_in(model.error_edges, group % parts, sent.bler)
                soft = share * bler * min(sent.credit / nacks.credit, 1.0) * (len(nacks.part) > 0)
                usage[0, option], usage[1, option] = usage[0, option] + share * (1 - bler), usage[1, option] + soft
                power, awake = power + share * sent.power, awake + share
                nacked, empty = nacked + share * bler, empty + (share * bler - soft)
            for option in range(low, high + 1):
                at, soft = start + option, usage[1, option]
                for corner in range(options.corner_starts[at], options.corner_starts[at + 1] * (usage[0, option] > 0)):
                    filled = _note(
                        service,
                        filled,
                        options.corners[corner] * groups + group,
                        usage[0, option] * options.weights[corner],
                    )
                if soft > 0:
                    filled = _note(service, filled, nacks.low[at] * groups + group, soft * (1 - nacks.part[at]))
                    filled = _note(service, filled, nacks.high[at] * groups + group, soft * nacks.part[at])
                usage[0, option], usage[1, option] = 0.0, 0.0
            row, filled = (
                (state - first) * groups + group,
                _note(service, filled, nacks.empty[state] * groups + group, empty),
            )
            service.powers[row], service.awake[row], service.nacked[row] = power, awake, nacked
            service.row_starts[row + 1] = filled


@helper
def _note(service: Service, filled: int, column: int, chance: float) -> int:
    if chance > 0:
        service.columns[filled], service.chances[filled] = column, chance
    return filled + (chance > 0)
