"""The packets in a pcap or pcapng file: when each came, its length on the wire, and its flow."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.files.traffic import packet_headers
from effcap.support.arrays import Integers
from effcap.support.errors import InputError
from effcap.support.names import flag_of, option

# Each magic number's byte order, and its ticks in a second.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _TIME_OFFSET = 9, 14
_LONGEST_PACKET = 1 << 28


class Capture(NamedTuple):
    """Times count from the first packet."""

    nanoseconds: Integers
    lengths: Integers
    flow_of: Integers
    flows: list[list[Any]]
    """The `packet_headers.FLOW_COLUMNS` of each, from the one with the most bytes."""
    warnings: list[str]


class _Cut(Exception):
    """The rest of the file, from this byte, is no whole record."""


def read_capture(content: bytes, ticks: int | None = None) -> Capture:
    """Every whole packet. `ticks` in a second replaces what a pcap file's header says.

    Times are subtracted as whole numbers, since an epoch's seconds as floats lose 100 ns.
    """
    rows, warnings = list[tuple[int, ...]](), []
    if ticks is not None and content[:4] not in _PCAP:
        raise InputError(
            f"a pcapng file gives the unit of its times, so it takes no {option('time_unit')}", flag_of("time_unit")
        )
    try:
        rows.extend(_pcap(content, ticks) if content[:4] in _PCAP else _pcapng(content))
    except _Cut as cut:
        lost = len(content) - cut.args[0]
        warnings.append(f"it is cut short or damaged after packet {len(rows):,}, and its last {lost:,} bytes were lost")
    if not rows:
        raise InputError(warnings[0] if warnings else "the capture holds no packets")
    nanoseconds, lengths, starts, captured, links, interfaces = np.array(rows, np.int64).T
    if unknown := packet_headers.unknown_links(links):
        warnings.append(f"flows cannot be told apart on link type {unknown[0]}, so its packets count as one")
    keys = packet_headers.flow_keys(np.frombuffer(content, np.uint8), starts, captured, links, interfaces)
    distinct, flow_of = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    order = np.argsort(-np.bincount(flow_of, lengths), kind="stable")
    flows = [
        [number, *packet_headers.described(bytes(distinct[index]))] for number, index in enumerate(order.tolist(), 1)
    ]
    return Capture(nanoseconds - nanoseconds[0], lengths, np.argsort(order)[flow_of], flows, warnings)


def _pcap(content: bytes, asked_ticks: int | None) -> Iterator[tuple[int, ...]]:
    """Each packet's nanoseconds, length on the wire, first byte, captured bytes, link type and interface."""
    (order, ticks), place, size = _PCAP[content[:4]], 24, len(content)
    ticks = asked_ticks or ticks
    if size < place:
        raise _Cut(0)
    link, unpack = struct.unpack_from(f"{order}I", content, 20)[0] & 0xFFFF, struct.Struct(f"{order}4I").unpack_from
    while place < size:
        if place + 16 > size:
            raise _Cut(place)
        seconds, part, captured, length = unpack(content, place)
        if place + 16 + captured > size or not 0 < length <= _LONGEST_PACKET or part > 10**9:
            raise _Cut(place)
        if part > ticks:
            raise InputError(
                f"the timestamp at byte {place:,} has {part:,} in its field for microseconds. If the file counts "
                f"nanoseconds there, give {option('time_unit', 'ns')}; if not, it is damaged",
                flag_of("time_unit"),
            )
        yield seconds * 10**9 + part * (10**9 // ticks), length, place + 16, captured, link, 0
        place += 16 + captured


def _pcapng(content: bytes) -> Iterator[tuple[int, ...]]:
    place, order, size, interfaces = 0, "<", len(content), list[tuple[int, int, int]]()
    while place < size:
        if content[place : place + 4] == _SECTION:  # each has its own byte order and interfaces
            order, interfaces = _BYTE_ORDERS.get(content[place + 8 : place + 12], order), []
        kind, length = struct.unpack_from(f"{order}2I", content, place) if place + 12 <= size else (0, 0)
        if length < {_PACKET: 32, _OLD_PACKET: 32, _INTERFACE: 20}.get(kind, 12) or length % 4 or place + length > size:
            raise _Cut(place)
        if kind == _INTERFACE:
            interfaces.append(_interface(content[place + 8 : place + length - 4], order))
        elif kind == _SIMPLE_PACKET:
            raise InputError("its packets were written without their times, as simple packet blocks")
        elif kind in (_PACKET, _OLD_PACKET):
            layout = "5I" if kind == _PACKET else "Hxx4I"
            number, high, low, captured, wire = struct.unpack_from(order + layout, content, place + 8)
            if number >= len(interfaces) or captured > length - 32 or not 0 < wire <= _LONGEST_PACKET:
                raise _Cut(place)
            link, ticks, offset = interfaces[number]
            if not 0 <= (nanoseconds := (high << 32 | low) * 10**9 // ticks + offset * 10**9) < 2**63:
                raise _Cut(place)
            yield nanoseconds, wire, place + 28, captured, link, number
        place += length


def _interface(body: bytes, order: str) -> tuple[int, int, int]:
    """Its link type, its ticks in a second, and the seconds to add."""
    ticks, offset, place = 10**6, 0, 8
    while place + 4 < len(body):
        code, length = struct.unpack_from(f"{order}2H", body, place)
        if code == _RESOLUTION:
            ticks = (2 if body[place + 4] & 0x80 else 10) ** (body[place + 4] & 0x7F)
        elif code == _TIME_OFFSET:
            offset = struct.unpack_from(f"{order}q", body, place + 4)[0]
        place += 4 + -(-length // 4) * 4
    return struct.unpack_from(f"{order}H", body)[0], ticks, offset
