"""Reads recorded packets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from effcap.files.formats.columns import Where, narrowed, pick_tables
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.files.formats.table import ArrayTable, Hints, Missing
from effcap.files.kinds import Kind, kind_of
from effcap.files.traffic import captures, plausibility
from effcap.files.traffic.packet_headers import FLOW_COLUMNS
from effcap.files.traffic.packet_tables import Packets, TableOptions, packets_in
from effcap.support import options, units
from effcap.support.arrays import Integers, floats
from effcap.support.errors import InputError
from effcap.support.names import choose, flag_of, flagged_as, listing, option, simplify
from effcap.support.source import as_read
from effcap.traffic.trace import PacketTrace

_LISTED = 8
_HIDDEN = "flow number"  # our own count of the flows, where a column of the file is called flow
_FLAGS = {one.name: one.flag for one in options.TRAFFIC_READING if one not in options.PLAIN_FORM}
_TWICE = "A router's capture holds each forwarded packet twice, coming in and going out"
_JUMBO, _TWO_SEGMENTS = 9300, 2900  # bytes: longer than any Ethernet frame, and than TCP sends on a usual path


def read_traffic(
    path: PathLike,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    where: Where = None,
    variable: str | None = None,
    missing: Missing = None,
    decimal: str | None = None,
    clock: str | None = None,
    sizes: str | None = None,
    max_gap: float | None = None,
) -> PacketTrace:
    """The packets in a pcap or pcapng capture, or in a table of times or gaps and sizes. The first comes at time 0.

    A capture counts whole frames, as on the wire. A file with several flows lists them, and `where` picks one.

    Args:
        path: The file, or `"-"` for standard input. Wireshark's and ffprobe's exports are understood.
        unit: Such as `"bytes"`, `"bits"` or `"kB"`, where the file does not say.
        time_unit: Such as `"s"`, `"ms"`, `"us"` or `"ns"`, likewise.
        columns: The names or indices of the times and of the sizes, if they are not clear.
        where: Keep only these packets, as in `{"flow": 1}` or `{"source": "10.0.0.1"}`.
        variable: The sheet or the variable, in a file that has several.
        missing: Codes or words that mean "no value".
        decimal: `"."` or `","`, for text that could be read either way.
        clock: What the first column holds: `"times"`, `"gaps"` since the packet before, or `"gaps-to-next"`.
        sizes: `"each"` packet's own, or a running `"total"`, whose differences are taken.
        max_gap: A step of the clock that is longer than these seconds, forward or back, becomes the median gap.
    """
    clock = clock and choose("clock", clock, options.TRAFFIC_CLOCK.choices)
    sizes = sizes and choose("sizes", sizes, options.TRAFFIC_SIZES.choices)
    max_gap = None if max_gap is None else options.MAX_GAP.checked(max_gap)
    notes, warnings = list[str](), list[str]()
    with flagged_as(_FLAGS), reading(path) as file:
        if file.is_capture:
            unused = {"columns": columns, "variable": variable, "missing": missing, "decimal": decimal, "sizes": sizes}
            found = _captured(
                file, unit, time_unit, unused | {"clock": None if clock == "times" else clock}, notes, warnings
            )
        else:
            hints = Hints.given(decimal, missing)
            found, where = _tabled(file, variable, TableOptions(columns, unit, time_unit, clock, where, hints), notes)
        chosen = _chosen_flows(found, where, notes)
        rows = np.flatnonzero(np.isin(found.flow_of, chosen))
        warnings += found.suspects(rows) + (_about_frames(found, chosen, rows) if file.is_capture else [])
        trace = _tidied(found, rows, clock, "each" if file.is_capture else sizes, max_gap, notes, warnings)
        span = float(trace.times[-1])
        summary = f", {found.label}: {len(trace.times):,} packets " + (
            f"over {units.in_words(span, units.TIME)}, {units.in_words(trace.mean_rate, units.RATE)}"
            if span
            else "at once"
        )
        summary += f", with a mean size of {units.in_words(float(trace.sizes.mean()), units.SIZE)}"
        fields = {"column": found.label, "unit": found.unit, "rows": len(found.times), "used": len(trace.times)}
    return as_read(trace, file.source(summary, notes, warnings, **fields))


def holds_traffic(path: DataFile) -> bool:
    """Whether the file is a capture, or has a table that shows the signs of packets."""
    with reading(path) as file:
        return file.is_capture or Kind.PACKETS in map(kind_of, file.tables(Hints()))


def _captured(
    file: DataFile,
    unit: str | None,
    time_unit: str | None,
    unused: dict[str, Any],
    notes: list[str],
    warnings: list[str],
) -> Packets:
    given = [name for name, value in unused.items() if value is not None] + ["unit"] * (unit not in (None, "bytes"))
    if given:
        raise InputError(f"a capture has its own times and counts bytes, so it takes no {option(given[0])}")
    ticks = None if time_unit is None else round(1 / units.size_of("time_unit", time_unit, units.TIME))
    if ticks not in (None, 10**6, 10**9):
        raise InputError(
            f"a capture counts us or ns within each second, so it takes no other {option('time_unit')}",
            flag_of("time_unit"),
        )
    nanoseconds, lengths, flow_of, flows, doubts = captures.read_capture(file.content, ticks)
    notes.append("whole frames count, as on the wire")
    warnings += doubts
    return Packets(
        nanoseconds / 1e9,
        floats(8 * lengths),
        "the capture",
        "bytes",
        lambda row: f"packet {row + 1:,}",
        FLOW_COLUMNS,
        flows,
        flow_of,
    )


def _tabled(file: DataFile, variable: str | None, asked: TableOptions, notes: list[str]) -> tuple[Packets, Where]:
    """The packets with their flows numbered, and what is left of `where` to choose among those."""
    tables, where = pick_tables(file.tables(asked.hints), variable), dict(asked.where or {})
    counter = _HIDDEN if any(simplify(name) == "flow" for one in tables for name in one.names) else "flow"
    by_flow = {key: value for key, value in where.items() if simplify(str(key)) == counter}
    by_column = {key: value for key, value in where.items() if key not in by_flow}
    found = packets_in(tables, asked._replace(where=by_column), notes)
    flows = [[number, *own] for number, own in enumerate(found.flows, 1)]
    everything = {counter: list(range(1, len(flows) + 1))} if by_column else None
    return found._replace(flow_names=[counter, *found.flow_names], flows=flows), by_flow or everything


def _chosen_flows(found: Packets, where: Where, notes: list[str]) -> Any:
    """The indices of the flows that `where` asks for. With several flows and no choice, they are listed."""
    names, flows = found.flow_names, found.flows
    if where:
        table = ArrayTable("", names, [np.array(column, dtype=object) for column in zip(*flows, strict=True)], Hints())
        chosen = narrowed([table], where)[0].read([0])[0].values.astype(int) - 1
        notes += [f"{len(chosen):,} of its {len(flows):,} flows"] * (len(flows) > 1)
        return chosen
    if len(flows) == 1:
        return [0]
    counts = np.bincount(found.flow_of, minlength=len(flows))
    order = np.argsort(-counts, kind="stable").tolist()
    telling = [
        place for place, name in enumerate(names) if len({flow[place] for flow in flows}) > 1 and name != _HIDDEN
    ]
    labels = {index: [f"{names[place]}={flows[index][place]}" for place in telling] for index in order}
    lines = (f"{' '.join(labels[index])} ({counts[index]:,} packets)" for index in order)
    twice = f" {_TWICE}." * _has_copies(found, order)
    raise InputError(
        f"it holds {len(flows):,} flows: {listing(lines, _LISTED)}.{twice} Choose one, as with "
        f"{option('where', labels[order[0]][0])}",
        flag_of("where"),
    )


def _has_copies(found: Packets, chosen: Any) -> bool:
    """Whether one flow of a capture was seen in both directions, or on several interfaces."""
    ends = [tuple(found.flows[index][1:6]) for index in chosen] if found.flow_names is FLOW_COLUMNS else []
    return len(set(ends)) < len(ends)


def _about_frames(found: Packets, chosen: Any, rows: Integers) -> list[str]:
    warnings = [f"{_TWICE}, and both were counted; keep one flow with {option('where')}"] * _has_copies(found, chosen)
    is_tcp = np.array([flow[FLOW_COLUMNS.index("protocol")] == "tcp" for flow in found.flows])[found.flow_of[rows]]
    lengths = found.sizes[rows] / 8
    if long := np.count_nonzero(lengths > np.where(is_tcp, _TWO_SEGMENTS, _JUMBO)):
        warnings.append(
            f"{long:,} frames are far above a usual MTU, up to {lengths.max():,.0f} bytes. With segmentation offload a "
            "capture holds bursts that the link carried as several packets; each counts as one here"
        )
    return warnings


def _tidied(
    found: Packets,
    rows: Integers,
    clock: str | None,
    kind_of_sizes: str | None,
    max_gap: float | None,
    notes: list[str],
    warnings: list[str],
) -> PacketTrace:
    sizes = found.sizes[rows]
    if kind_of_sizes is None:
        plausibility.require_sizes(found.label, sizes)
    elif kind_of_sizes == "total":
        rows, totals = rows[np.isfinite(sizes)], sizes[np.isfinite(sizes)]
        rows, sizes = rows[1:], np.where(np.diff(totals) < 0, totals[1:], np.diff(totals))  # a counter may start again
        notes.append("sizes are the differences of a running total")
    if skipped := len(sizes) - np.count_nonzero(is_packet := sizes > 0):
        notes.append(f"{skipped:,} with no size skipped")
    rows, sizes = rows[is_packet], sizes[is_packet]
    times = found.times[rows]
    if len(known := np.flatnonzero(~np.isnan(times))) < 2:
        raise InputError(f"it has fewer than two packets with a time and a size, in {found.label}")
    if untimed := len(times) - len(known):  # leaving them out would understate the traffic
        warnings.append(f"{untimed:,} of its packets have no time, and were given that of the packet before")
        times = times[known[np.maximum(np.searchsorted(known, np.arange(len(times)), side="right") - 1, 0)]]

    def place(index: int) -> str:
        return found.place(int(rows[index]))

    if max_gap is not None:
        times = plausibility.without_jumps(times, max_gap, notes)
    else:
        warnings += plausibility.about_jumps(times, place)
    if clock is None:  # flows that were pooled on request may follow one another
        flow_of = found.flow_of[rows]
        own = np.flatnonzero(flow_of == np.bincount(flow_of).argmax())
        plausibility.require_times(found.label, times[own], lambda index: place(int(own[index])))
    if backwards := np.count_nonzero(np.diff(times) < 0):
        notes.append(
            f"time ran backwards {backwards:,} times, by up to {-np.diff(times).min():.3g} s, so they were sorted"
        )
    return PacketTrace((times - times.min()).round(12), sizes)
