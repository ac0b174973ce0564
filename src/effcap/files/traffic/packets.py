"""Reads recorded packets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from effcap.files.channels import levels
from effcap.files.formats.columns import Where, narrowed
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.files.formats.table import ArrayTable, Hints
from effcap.files.traffic import captures, packet_tables
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import listing, simplify
from effcap.support.source import Source, as_read
from effcap.traffic.trace import PacketTrace

_LISTED = 8

_HIDDEN = "flow number"  # our own count of the flows, where a column of the file is called flow


def read_traffic(
    path: PathLike,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    where: Where = None,
) -> PacketTrace:
    """The packets in a pcap or pcapng capture, or in a table of times or gaps and sizes. The first comes at time 0.

    A capture counts whole frames, as on the wire. A file with several flows lists them, and `where` picks one.

    Args:
        path: The file, or `"-"` for standard input. Wireshark's and ffprobe's exports are understood.
        unit: `"bytes"` or `"bits"`, where the file does not say.
        time_unit: `"s"`, `"ms"`, `"us"` or `"ns"`, likewise.
        columns: The names or indices of the times and of the sizes, if they are not clear.
        where: Keep only these packets, as in `{"flow": 1}` or `{"source": "10.0.0.1"}`.
    """
    with reading(path) as file:
        if captures.is_capture(file.content):
            times, sizes, flow_of, names, flows, warnings = _captured(file, unit, time_unit, columns)
            label, unit, notes = "the capture", "bytes", ["whole frames count, as on the wire"]
        else:
            by_flow = {key: value for key, value in dict(where or {}).items() if simplify(str(key)) == "flow"}
            tables = file.tables(Hints())
            has_its_own = any(simplify(name) == "flow" for one in tables for name in one.names)
            by_flow, counter = ({}, _HIDDEN) if has_its_own else (by_flow, "flow")
            by_column = {key: value for key, value in dict(where or {}).items() if key not in by_flow}
            found = packet_tables.packet_columns(narrowed(tables, by_column), columns, unit, time_unit)
            times, sizes, label, unit, names, values, flow_of, notes = found
            names, flows, warnings = [counter, *names], [[number, *own] for number, own in enumerate(values, 1)], []
            where = by_flow or ({counter: list(range(1, len(flows) + 1))} if by_column else None)
        kept = np.isin(flow_of, _chosen_flows(names, flows, flow_of, where, notes))
        trace = _tidied(times[kept], sizes[kept], notes, warnings)
        said = f"{file.name}, {label}: {len(trace.times):,} packets, in {unit}, over {trace.times[-1]:.6g} s"
        source = Source(
            file=file.name,
            column=label,
            unit=unit,
            rows=len(times),
            used=len(trace.times),
            notes=tuple(notes),
            summary="; ".join([said, *notes]),
            warnings=tuple(f"{file.name}: {text}" for text in warnings),
            identity=file.identity,
        )
    return as_read(trace, source)


def holds_traffic(path: DataFile) -> bool:
    """Whether the file is a capture, or a table of packets with nothing in it that is named like a channel."""
    with reading(path) as file:
        if captures.is_capture(file.content):
            return True
        tables = [table for table in file.tables(Hints()) if not any(map(levels.names_channel, table.names))]
        return any(
            packet_tables.is_ffprobe(table) or (packet_tables.size_columns(table) and packet_tables.time_columns(table))
            for table in tables
        )


def _captured(file: DataFile, unit: str | None, time_unit: str | None, columns: object) -> tuple[Any, ...]:
    if unit not in (None, "bytes") or time_unit is not None or columns is not None:
        raise InputError("a capture has its own times and counts bytes, so it takes no unit and no columns")
    capture = captures.read_capture(file.content)
    return capture.times, 8.0 * capture.lengths, capture.flow_of, captures.FLOW_COLUMNS, capture.flows, capture.warnings


def _chosen_flows(names: list[str], flows: list[list[Any]], flow_of: Any, where: Where, notes: list[str]) -> Any:
    """The indices of the flows that `where` asks for. With several flows and no choice, they are listed."""
    counts = np.bincount(flow_of, minlength=len(flows))
    if where:
        table = ArrayTable("", names, [np.array(column, dtype=object) for column in zip(*flows, strict=True)], Hints())
        chosen = narrowed([table], where)[0].read([0])[0].values.astype(int) - 1
        notes += [f"{len(chosen):,} of its {len(flows):,} flows"] * (len(flows) > 1)
        return chosen
    if len(flows) > 1:
        telling = [
            place for place in range(len(names)) if len({flow[place] for flow in flows}) > 1 and names[place] != _HIDDEN
        ]
        lines = (
            f"{' '.join(f'{names[place]}={flows[index][place]}' for place in telling)} ({counts[index]:,} packets)"
            for index in np.argsort(-counts, kind="stable").tolist()
        )
        raise InputError(
            f"it holds {len(flows):,} flows: {listing(lines, _LISTED)}. Choose with --where, as in --where flow=1 "
            "(--traffic-where if the fading is a file too; where= in Python)"
        )
    return [0]


def _tidied(times: Floats, sizes: Floats, notes: list[str], warnings: list[str]) -> PacketTrace:
    is_packet = sizes > 0
    if skipped := len(sizes) - np.count_nonzero(is_packet):
        notes.append(f"{skipped:,} rows with no size were skipped")
    times, sizes = times[is_packet], sizes[is_packet]
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < 2:
        raise InputError("it has fewer than two packets with a time and a size")
    if untimed := len(times) - len(known):  # leaving them out would understate the traffic
        warnings.append(f"{untimed:,} of its packets have no time, and were given that of the packet before")
        times = times[known[np.maximum(np.searchsorted(known, np.arange(len(times)), side="right") - 1, 0)]]
    if backwards := np.count_nonzero(np.diff(times) < 0):
        notes.append(
            f"time ran backwards {backwards:,} times, by up to {-np.diff(times).min():.3g} s, so they were sorted"
        )
    return PacketTrace(times - times.min(), sizes)
