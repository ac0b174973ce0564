"""What a user's resource blocks carry, how many it needs, and at what power.

With the geometry G, a `level` is the SINR at a gain of 1. It is G in a downlink, and G·p·N/n in an uplink that spends a
share p of its peak power on n of N blocks.
"""

import math

from effcap.cell.state import EQUAL, Band, Scratch, Tables
from effcap.jit import Record, Records, helper, inlined
from effcap.numerics.piecewise import piece_of, value_and_slope
from effcap.signals.curve import RATE
from effcap.support.arrays import Floats, Integers

_ROUNDING = 1 + 1e-12
_LOG_POWERS, _HALVINGS = 20.0, 14  # a least power is found to 0.005 dB, within 87 dB of the peak


@inlined
def _nats(tables: Tables, sinr: float) -> float:
    return value_and_slope(tables.rates, RATE, piece_of(tables.rates, sinr), sinr)[0]


@inlined
def most_level(band: Band, user: Record, blocks: int) -> float:
    """What its power control allows on this many blocks."""
    return float(user.geometry if band.control == EQUAL else min(user.aim, user.geometry * band.blocks / blocks))


@inlined
def rate_on(band: Band, tables: Tables, seen: Floats, scratch: Scratch, scale: float, blocks: int) -> float:
    """The rate at `scale` times the gains `seen`: on the best free `blocks` by `rank`, or with 0 on the whole band."""
    if len(seen) == 1:
        return _nats(tables, scale * seen[0])
    total, count, left = 0.0, 0, blocks
    for place in range(len(seen) // band.streams):
        subband = scratch.ranking[place] if blocks and len(seen) > band.streams else place
        own = min(left, scratch.free[subband]) if blocks and len(seen) > band.streams else 1
        for index in range(subband * band.streams, (subband + 1) * band.streams * (own > 0)):
            total += own * (math.log1p(scale * seen[index]) if band.is_codeword else _nats(tables, scale * seen[index]))
        count, left = count + own, left - own
    mean = total / (max(count, 1) * band.streams)
    return _nats(tables, math.expm1(mean)) if band.is_codeword else mean


@inlined
def rank(band: Band, seen: Floats, scratch: Scratch) -> None:
    """Order the sub-bands by their strongest stream, if they can be told apart."""
    for subband in range(len(seen) // band.streams):
        place = subband
        while place and seen[scratch.ranking[place - 1] * band.streams] < seen[subband * band.streams]:
            scratch.ranking[place], place = scratch.ranking[place - 1], place - 1
        scratch.ranking[place] = subband


@inlined
def chosen_rate(band: Band, tables: Tables, seen: Floats, scratch: Scratch, user: Record, blocks: int) -> float:
    """At its most power. A transmitter that can be wrong tries the lowest mode when it sees none."""
    scale = most_level(band, user, max(blocks, 1)) * user.backoff / band.spread_over
    return max(rate_on(band, tables, seen, scratch, scale, blocks), band.lowest_rate * (band.target_bler > 0))


@helper
def blocks_for(band: Band, tables: Tables, seen: Floats, scratch: Scratch, user: Record, nats: float, free: int) -> int:
    """The fewest whose rates add up to `nats`; or if the `free` ones are too few, those that carry the most."""
    is_even = len(seen) == band.streams and most_level(band, user, free) == most_level(band, user, 1)
    rate = user.rate if len(seen) == band.streams else chosen_rate(band, tables, seen, scratch, user, 1)
    blocks = 1
    while rate > 0 and blocks * rate * _ROUNDING < nats and blocks < free:  # the rate never rises with the blocks
        blocks = math.ceil(min(nats / (rate * _ROUNDING), free))
        rate = rate if is_even else chosen_rate(band, tables, seen, scratch, user, blocks)
    if is_even or not band.is_codeword or blocks * rate * _ROUNDING >= nats:
        return blocks * (rate > 0)
    best, most = 0, 0.0
    while blocks:  # one more block can cost a whole mode
        carried = blocks * chosen_rate(band, tables, seen, scratch, user, blocks)
        best, most = (blocks, carried) if carried >= most and carried > 0 else (best, most)
        blocks = blocks * 7 // 8
    return best


@helper
def least_level(band: Band, tables: Tables, seen: Floats, scratch: Scratch, user: Record, rate: float) -> float:
    """The least at which its grant has this rate, or else the most that it may have."""
    level, step = most_level(band, user, user.grant), -_LOG_POWERS / 2
    for _ in range(_HALVINGS):
        lower = level * math.exp(step)
        if rate_on(band, tables, seen, scratch, lower * user.backoff / band.spread_over, user.grant) >= rate:
            level = lower
        step /= 2
    return level


@inlined
def _wanted(band: Band, user: Record, price: float, per_nat: float) -> int:
    """The blocks at which one more saves `price` of power: (x − 1)·eˣ + 1 = price × SINR, for the rate x, to 3%."""
    root = math.sqrt(2 * price * user.geometry * user.gain * user.backoff)
    rate = max(math.log1p(root + root * root / 8), band.lowest_rate, 1e-9)
    return int(user.grant if user.is_again else max(min(user.quota / (per_nat * rate), band.blocks), user.grant))


@helper
def share_the_rest(band: Band, users: Records, order: Integers, per_nat: float) -> None:
    """Add the blocks that are left to the grants in `order`, where they save the most power."""
    log_price, step = 15.0, 20.0
    for _ in range(_HALVINGS):
        total = 0
        for index in order:
            total += _wanted(band, users[index], math.exp(log_price - step), per_nat)
        log_price, step = log_price - step * (total <= band.blocks), step / 2
    for index in order:
        users[index].grant = _wanted(band, users[index], math.exp(log_price) if log_price < 15 else math.inf, per_nat)


@inlined
def take_blocks(band: Band, gains: Floats, seen: Floats, scratch: Scratch, blocks: int) -> None:
    """Take the best free blocks, or where all look alike, spread them over the band. Their true gains are `granted`."""
    taken, place, subbands = 0, 0, len(scratch.free)
    is_ranked = len(seen) > band.streams
    while taken < blocks:
        subband = scratch.ranking[place] if is_ranked else (place + taken * subbands // blocks) % subbands
        if scratch.free[subband]:
            for stream in range(band.streams):
                scratch.granted[0, taken * band.streams + stream] = gains[subband * band.streams + stream]
            scratch.free[subband], taken = scratch.free[subband] - 1, taken + 1
        else:
            place += 1
