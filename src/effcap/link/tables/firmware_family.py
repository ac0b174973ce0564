"""Tables for firmware: in each band of backlog and each cell of gain, the best mode and the best power on a grid.

A row maximises (1 − BLER) × the value of its ACK, less its power. That value is the paper's (1 − e^(−θR))/θ over a
multiplier, or for the backlog policy at a steady rate, what its MDP gives.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from effcap.link.link import BACKLOG, Link
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.link.sizing.mdp_family import MdpFamily
from effcap.phy.allocators import FlatAllocator
from effcap.phy.csi_model import CsiRequest, csi_model_of
from effcap.phy.link_model import bler_table_of
from effcap.phy.modes import modes_of
from effcap.phy.rate_map import least_snrs
from effcap.policies.firmware_rows import Rows, table_of
from effcap.signals.gap import with_gap
from effcap.support.arrays import Floats, Integers, floats

USUAL_ROWS = 64
_BELOW_DB, _ABOVE_DB = 25.0, 45.0  # the grid, around the design's power while it sends
_MOST_CELLS, _MOST_PARTS, _FAVOUR = 1500, 4, 0.1
_BANDS = (2, 3, 4, 6, 8, 12, 16)
_DIGITS = 4  # of a row's gain in dB, which is rounded up
_NEGLIGIBLE = 2e-5  # of the power: a row that saves less is left out


class Grid(NamedTuple):
    """What firmware asks of a table."""

    step_db: float
    margin_db: float
    most_rows: int | None


class Shape(NamedTuple):
    """What is searched for."""

    log_theta: float
    """Over its value for independent frames."""
    bands: int
    """Of backlog. They share the rows."""


class FirmwareFamily(PolicyFamily):
    """The margin is the value of a bit, or the multiplier on lateness, in dB.

    `usual_power` is about that of a frame that sends, and `peak_power` is the design's.
    """

    def __init__(self, link: Link, rate: float, grid: Grid, usual_power: float, peak_power: float) -> None:
        self._link, self._rate, self._usual, self._most_rows = link, rate, usual_power, grid.most_rows or USUAL_ROWS
        self._names, self._rates, _ = modes_of(link.signal, grid.step_db)
        unit_dbm, cap_dbm = link.radio.unit_dbm, link.radio.peak_limit_dbm
        usual_dbm = link.radio.in_dbm(usual_power)
        top_dbm = (
            max(min(link.radio.in_dbm(peak_power) + 6, usual_dbm + 2 * _ABOVE_DB), usual_dbm + 20)
            if cap_dbm is None
            else cap_dbm
        )
        steps = np.arange(
            math.floor(min(usual_dbm, top_dbm) / grid.step_db - _BELOW_DB / grid.step_db),
            math.floor(top_dbm / grid.step_db + 1e-9) + 1,
        )
        self._powers = 10 ** ((steps * grid.step_db - unit_dbm) / 10)
        self._powers = self._powers[self._powers >= min(link.radio.least_power * (1 - 1e-9), self._powers[-1])]
        self._allocator = FlatAllocator(link.signal, link.tb)
        self._needs = least_snrs(self._allocator.flat_map, self._rates * link.tb) * 10 ** (grid.margin_db / 10)
        self._edges, self._shares, self._kept = self._cells()
        self._backlog: MdpFamily | None = None
        if link.policy == BACKLOG and link.traffic is None:
            rough = link._replace(signal=with_gap(link.signal, grid.margin_db + grid.step_db / 2))
            self._backlog, self.slopes = MdpFamily(rough, rate, None), MdpFamily.slopes

    def _cells(self) -> tuple[Floats, Floats, Any]:
        """The least gain of each cell, its share, and by (cell, mode, power) the chance that a frame gets through."""
        link, channel = self._link, self._link.channel
        csi = csi_model_of(channel, self._allocator, CsiRequest(violation=link.target.violation, predicts=False))
        edges, shares = csi.chain.quantiser.least_gains(), csi.chain.frame_shares
        favour = np.ones(1)
        if csi.knows:  # each row can then start just where its mode holds
            exact = np.unique(_rounded_up(np.outer(self._needs, 1 / self._powers)))
            exact = (
                exact
                if len(exact) <= _MOST_CELLS
                else np.unique(_rounded_up(np.geomspace(exact[0], exact[-1], _MOST_CELLS)))
            )
            # Each is split, and its better parts are slightly favoured, so that a row's start moves smoothly.
            parts = np.linspace(0, 1, min(_MOST_CELLS // len(exact), _MOST_PARTS), endpoint=False)
            split = exact[:, None] * (np.append(exact[1:], exact[-1] * 1.2) / exact)[:, None] ** parts
            exact, first = np.unique(np.where(parts > 0, _rounded_up(split), split), return_index=True)
            edges, favour = np.append(0, exact), np.append(1, 1 + _FAVOUR * (parts[first % len(parts)] - 0.5))
            shares = np.diff(np.append(0, link.fading.cdf(exact * (1 - 1e-12))), append=1.0).clip(0)
            cells, expected = np.zeros(len(edges), int), edges
        else:
            cells = np.argsort(edges, kind="stable")
            edges, shares, expected = edges[cells], shares[cells], 1 / csi.chain.inverse_gains[cells]
            edges = np.append(
                0,
                _rounded_up(
                    np.sqrt(edges[:-1] * edges[1:]) + (edges[:-1] == 0) * edges[1:] / 2
                    if len(csi.chain.quantiser.states)
                    else edges[1:]
                ),
            )
        blers = bler_table_of(csi, link.signal, self._allocator.flat_map)
        bands = blers.bands_of(self._rates * math.log(2))
        kept = np.empty((len(edges), len(self._rates), len(self._powers)), np.float32)
        for mode, band in enumerate(bands.tolist()):
            margins = np.outer(expected, self._powers) / self._needs[mode] * (1 + 1e-12)
            for row in np.unique(cells).tolist():
                own = blers.margins[row, band], blers.blers[row, band]
                kept[cells == row, mode] = 1 - np.interp(margins[cells == row], *own, left=1.0)
        return edges, shares, kept * favour.astype(np.float32)[:, None, None]

    def first_shape(self, fade: float) -> Shape:
        has_bands = self._backlog is not None or self._link.traffic is not None
        bands = min(_BANDS, key=lambda count: abs(math.log(12 * count / self._most_rows))) if has_bands else 1
        return Shape(round(math.log(fade) / 2, 6), min(bands, self._most_rows // 2))

    def neighbours(self, shape: Shape, step: float) -> list[Shape]:
        thetas = [] if self._backlog else [round(shape.log_theta + 0.5 * step * sign, 6) for sign in (-1, 1)]
        near = [count for count in _BANDS if 0.6 < count / shape.bands < 1.6 and count <= self._most_rows // 2]
        return [shape._replace(log_theta=one) for one in thetas] + [shape._replace(bands=one) for one in near]

    def _ack_values(self, shape: Shape, margin_db: float) -> tuple[Floats, Any]:
        """The backlog from which each band holds, and by (band, cell, mode) the power that the bits are worth."""
        link, bits = self._link, self._rates * self._link.tb
        if self._backlog is not None:
            return self._backlog.ack_values(margin_db, bits, self._edges, shape.bands)
        theta, busy = link.target.theta(self._rate) * math.exp(shape.log_theta), self._rate * link.frame
        # At a margin of 0, sending half as much again as arrives is worth the usual power.
        multiplier = (
            -math.expm1(-theta * busy / 2) * math.exp(-min(theta * busy, 300)) / (self._usual * 10 ** (margin_db / 10))
        )
        tops = np.unique(bits[np.linspace(len(bits) - 1, 0, min(len(bits), shape.bands)).round().astype(int)])
        values = -np.expm1(-theta * np.minimum(bits, tops[:, None])) / multiplier
        return np.append(0, np.floor(tops[:-1]) + 1), values[:, None]

    def member(self, shape: Hashable, margin_db: float) -> Member:
        bands, values = self._ack_values(cast(Shape, shape), margin_db)
        parts, last, left = [], None, self._most_rows
        for index, (start, value) in enumerate(zip(bands.tolist(), values, strict=True)):
            cells, modes, levels = self._rows(
                np.broadcast_to(value, self._kept.shape[:2]), left // (len(bands) - index)
            )
            if last != (last := (cells.tolist(), modes.tolist(), levels.tolist())):
                left -= len(cells)
                names, rates = (
                    np.where(modes < 0, off, own[modes]) for off, own in ((-1, self._names), (0, self._rates))
                )
                parts.append(
                    (np.full(len(cells), start), self._edges[cells], names, rates, self._powers[levels] * (modes >= 0))
                )
        rows = Rows._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
        return Member(None, self._rate, table_of(rows, self._link.signal, self._link.tb), rows)

    def mean_rate(self, member: Member) -> float:
        rows = member.rows
        last = rows.from_backlog == rows.from_backlog[-1]
        chosen = np.searchsorted(rows.from_gain[last], self._edges, side="right") - 1
        return float(self._shares @ rows.rates[last][chosen]) if self._backlog is None else math.inf

    def _rows(self, value: Floats, most: int) -> tuple[Integers, Integers, Integers]:
        """For one band: each row's first cell, its mode or −1, and its power's place on the grid."""
        gains = (self._kept * value[..., None] - self._powers).reshape(len(value), -1)
        best = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)
        starts = np.flatnonzero(np.diff(best, prepend=-2)).tolist()
        choices = best[starts].tolist()
        sums = np.cumsum(self._shares[:, None] * np.where(np.array(choices) < 0, 0, gains[:, choices]), axis=0)
        sums, columns = np.pad(sums, ((1, 0), (0, 0))), list(range(len(starts)))
        least = _NEGLIGIBLE * float(self._shares @ (self._powers[best % len(self._powers)] * (best >= 0)))
        # A row may give way to the one before it, which holds at any higher gain too.
        while len(starts) > 1:
            first, last, own = np.array(starts[1:]), np.array([*starts[2:], len(best)]), np.array(columns)
            losses = sums[last, own[1:]] - sums[first, own[1:]] - sums[last, own[:-1]] + sums[first, own[:-1]]
            losses[0] = math.inf if choices[0] < 0 and len(starts) <= most else losses[0]
            row = int(losses.argmin())
            if losses[row] > least and len(starts) <= most:
                break
            del starts[row + 1], columns[row + 1]
        chosen = np.array(choices)[columns]
        return (
            np.array(starts),
            np.where(chosen < 0, -1, chosen // len(self._powers)),
            np.maximum(chosen, 0) % len(self._powers),
        )


def _rounded_up(gains: Floats) -> Floats:
    return floats(10 ** (np.ceil(10 ** (_DIGITS + 1) * np.log10(gains) + 1e-6) / 10 ** (_DIGITS + 1)))
