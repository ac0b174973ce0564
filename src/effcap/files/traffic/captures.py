"""The packets in a pcap or pcapng file: when each came, its length on the wire, and its flow."""

import ipaddress
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.support.arrays import Floats, Integers
from effcap.support.errors import InputError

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
# By link type: the bytes before the IP header, and where the EtherType is, if there is one.
_LINKS = {0: (4, None), 1: (14, 12), 12: (0, None), 101: (0, None), 108: (4, None), 113: (16, 14), 276: (20, 0)}
_LINKS |= {228: (0, None), 229: (0, None)}
_VLAN_TAGS, _IP_TYPES = (0x8100, 0x88A8), (0x0800, 0x86DD)
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmpv6", 132: "sctp"}

FLOW_COLUMNS = ["flow", "source", "source_port", "destination", "destination_port", "protocol", "interface"]


class Capture(NamedTuple):
    """Times are in seconds from the earliest packet."""

    times: Floats
    lengths: Integers
    flow_of: Integers
    flows: list[list[Any]]
    """The `FLOW_COLUMNS` of each, from the one with the most bytes."""
    warnings: list[str]


class _Cut(Exception):
    """The rest of the file, from this byte, is no whole record."""


def is_capture(content: bytes) -> bool:
    """Whether the file starts as a capture does."""
    return content[:4] in _PCAP or (content[:4] == _SECTION and content[8:12] in _BYTE_ORDERS)


def read_capture(content: bytes) -> Capture:
    """Every whole packet. Times are subtracted as whole numbers, since an epoch's seconds as floats lose 100 ns."""
    rows, warnings = list[tuple[int, ...]](), []
    try:
        rows.extend(_pcap(content) if content[:4] in _PCAP else _pcapng(content))
    except _Cut as cut:
        lost = len(content) - cut.args[0]
        warnings.append(f"it is cut short or damaged after packet {len(rows):,}, and its last {lost:,} bytes were lost")
    if not rows:
        raise InputError(warnings[0] if warnings else "the capture holds no packets")
    nanoseconds, lengths, starts, captured, links, interfaces = np.array(rows, np.int64).T
    if unknown := sorted(set(np.unique(links).tolist()) - _LINKS.keys()):
        warnings.append(f"flows cannot be told apart on link type {unknown[0]}, so its packets count as one")
    keys = _flow_keys(np.frombuffer(content, np.uint8), starts, captured, links, interfaces)
    distinct, flow_of = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    order = np.argsort(-np.bincount(flow_of, lengths), kind="stable")
    flows = [[number, *_described(bytes(distinct[index]))] for number, index in enumerate(order.tolist(), 1)]
    return Capture((nanoseconds - nanoseconds.min()) / 1e9, lengths, np.argsort(order)[flow_of], flows, warnings)


def _pcap(content: bytes) -> Iterator[tuple[int, ...]]:
    """Each packet's nanoseconds, length on the wire, first byte, captured bytes, link type and interface."""
    (order, ticks), place, size = _PCAP[content[:4]], 24, len(content)
    if size < place:
        raise _Cut(0)
    link, unpack = struct.unpack_from(f"{order}I", content, 20)[0] & 0xFFFF, struct.Struct(f"{order}4I").unpack_from
    while place < size:
        if place + 16 > size:
            raise _Cut(place)
        seconds, part, captured, length = unpack(content, place)
        if place + 16 + captured > size or not 0 < length <= _LONGEST_PACKET or part > ticks:
            raise _Cut(place)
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


def _flow_keys(data: Any, starts: Integers, captured: Integers, links: Integers, interfaces: Integers) -> Any:
    """40 bytes a packet: two addresses, two ports, the protocol, the IP version and the interface."""

    def byte(offset: Any) -> Any:
        return data.take(starts + offset, mode="clip") * (offset < captured)

    def word(offset: Any) -> Any:
        return byte(offset).astype(np.int64) << 8 | byte(offset + 1)

    header, is_ip = np.zeros(len(starts), np.int64), np.zeros(len(starts), bool)
    for link in set(np.unique(links).tolist()) & _LINKS.keys():
        length, at = _LINKS[link]
        tags = 0 * header
        for _ in range(2 * (link == 1)):
            tags += 4 * np.isin(word(12 + tags), _VLAN_TAGS)
        header += (links == link) * (length + tags)
        is_ip |= (links == link) & (True if at is None else np.isin(word(at + tags), _IP_TYPES))
    version = (byte(header) >> 4) * is_ip
    is_four, is_six = version == 4, version == 6
    keys, protocol = np.zeros((len(starts), 40), np.uint8), byte(header + 9) * is_four + byte(header + 6) * is_six
    for index in range(16 if is_six.any() else 4):
        for side in (0, 1):
            four = byte(header + 12 + 4 * side + index) * is_four if index < 4 else 0
            keys[:, 16 * side + index] = four + byte(header + 8 + 16 * side + index) * is_six
    has_ports = np.isin(protocol, (6, 17, 132)) & ~(is_four & (word(header + 6) & 0x1FFF > 0))  # not a later fragment
    for index in range(4):
        keys[:, 32 + index] = byte(header + np.where(is_four, 4 * (byte(header) & 15), 40) + index) * has_ports
    keys[:, 36], keys[:, 37], keys[:, 38] = protocol, version * (is_four | is_six), interfaces
    return keys


def _described(key: bytes) -> list[Any]:
    if not key[37]:
        return ["-", 0, "-", 0, "other", key[38]]
    source, destination = (str(ipaddress.ip_address(key[at : at + (4 if key[37] == 4 else 16)])) for at in (0, 16))
    ports = struct.unpack_from(">2H", key, 32)
    return [source, ports[0], destination, ports[1], _PROTOCOLS.get(key[36], str(key[36])), key[38]]
