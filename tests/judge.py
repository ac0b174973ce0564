"""A receiver and a queue with retransmissions, which share nothing with the package. They see only a design's run."""

import bisect
import collections
import itertools
import math

import numpy as np


def curve_error(rows, rate, snr):
    """From rows of (rate, dB, error): the error of the slowest mode that carries `rate`."""
    rates, snr_db, errors = rows
    own = rates == rates[rates >= rate * (1 - 1e-12)].min()
    lifted = np.maximum.accumulate(np.maximum(errors[own], errors[errors > 0].min())[::-1])[::-1]
    return np.exp(np.interp(10 * np.log10(snr), snr_db[own], np.log(lifted), left=0))


def combined_snrs(run, gains):
    """By sending frame: each sub-channel's SNR, summed over its block's tries so far."""
    sent = np.flatnonzero(run.block >= 0)
    snrs, order = (run.power * gains).reshape(len(gains), -1)[sent], np.argsort(run.block[sent], kind="stable")
    for earlier, later in itertools.pairwise(order):
        if run.block[sent[earlier]] == run.block[sent[later]]:
            snrs[later] += snrs[earlier]
    return sent, snrs


def losses_by_capacity(run, gains, information, symbols, streams=1):
    """Which frames carry less than their bits."""
    sent, snrs = combined_snrs(run, gains)
    lost = np.zeros(len(gains), bool)
    lost[sent] = symbols * streams * information(snrs).mean(axis=1) < run.bits[sent]
    return lost


def losses_by_codeword(run, gains, rate_at, symbols):
    """Likewise for a rate that is no mutual information: it is taken at the flat SNR with the same capacity."""
    sent, snrs = combined_snrs(run, gains)
    lost = np.zeros(len(gains), bool)
    lost[sent] = symbols * rate_at(np.expm1(np.log1p(snrs).mean(axis=1)) * (1 + 1e-9)) < run.bits[sent]
    return lost


def chances_by_curves(run, gains, rows, symbols):
    """The sending frames, and the chance that each is lost."""
    sent, snrs = combined_snrs(run, gains)
    flat, chances = np.expm1(np.log1p(snrs).mean(axis=1)), np.empty(len(sent))
    modes = np.unique(rows[0])
    chosen = np.searchsorted(modes, run.bits[sent] / symbols * (1 - 1e-12))
    for mode in np.unique(chosen):
        chances[chosen == mode] = curve_error(rows, modes[mode], flat[chosen == mode])
    return sent, chances


def deliver(run, lost, frame, tries=1, round_trip=1, *, packets=None, bits_per_frame=0.0, drops_after=None):
    """Each packet's delay in seconds; or for steady arrivals, the bits that have not got through after each frame.

    It checks the protocol: a block keeps its bits, waits a round trip, and is sent no more once it is through or spent.
    """
    times, sizes = packets or ([], [])
    ready = np.ceil((np.asarray(times) - 1e-9) / frame).astype(int).tolist()
    free, missing, done = [], list(sizes), np.full(len(sizes), math.inf)  # free: sorted [packet, bits]
    blocks, returns, closed, admitted, steady = {}, collections.defaultdict(list), -1, 0, 0.0
    backlog, waiting, rounded_up = np.empty(len(lost)), 0.0, 0.0
    for now, (bits, number, is_lost) in enumerate(
        zip(run.bits.tolist(), run.block.tolist(), lost.tolist(), strict=True)
    ):
        steady, waiting = steady + bits_per_frame, waiting + bits_per_frame
        while admitted < len(ready) and ready[admitted] <= now:
            free.append([admitted, sizes[admitted]])
            admitted += 1
        for packet, part in returns.pop(now, ()):
            steady += part * (packet < 0)
            if packet >= 0:
                bisect.insort(free, [packet, part])
        while drops_after and free and (now + 1) * frame > times[free[0][0]] + drops_after + 1e-9:
            free.pop(0)
        if number > closed:
            closed, room, parts = number, bits, [] if packets else [(-1, min(bits, steady))]
            steady -= 0 if packets else parts[0][1]
            while free and room > 1e-5:
                parts.append((free[0][0], part := min(room, free[0][1])))
                room, free[0][1] = room - part, free[0][1] - part
                if free[0][1] < 1e-5:
                    free.pop(0)
            rounded_up, spare = rounded_up + 1.001e-9 * bits, room * (not free)  # a run rounds up, and that adds up
            assert not packets or spare < rounded_up + 1e-4, f"frame {now} sent bits that were not known to be owed"
            rounded_up -= spare * (not is_lost)
            blocks[number] = (parts, bits, 0, now - round_trip)
        if number >= 0:
            parts, first_bits, used, last = blocks.pop(number)
            assert bits == first_bits
            assert now - last >= round_trip
            if not is_lost:
                for packet, part in parts:
                    waiting -= part
                    if packet >= 0:
                        missing[packet] -= part
                        done[packet] = (now + 1) * frame if missing[packet] < 1e-4 else math.inf
            elif used + 1 < tries:
                blocks[number] = (parts, bits, used + 1, now)
            else:
                returns[now + round_trip] += parts
        backlog[now] = waiting
    return done - times if packets else backlog


def share_of_target(late, target):
    """The violation over its target. It fails if the 99% interval, from 32 batches, lies wholly above that."""
    batches = np.array([part.mean() for part in np.array_split(late, 32)])
    low = batches.mean() - 2.75 * batches.std(ddof=1) / math.sqrt(32)
    assert low <= target, f"late {batches.mean():.3g}, and at least {low:.3g}, for a target of {target:g}"
    return late.mean() / target
