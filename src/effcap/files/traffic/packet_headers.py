"""The flow of each captured packet, from its link, IP and transport headers, for all packets at once."""

import ipaddress
import struct
from typing import Any

import numpy as np

from effcap.support.arrays import Booleans, Integers

FLOW_COLUMNS = [
    "flow",
    "source",
    "source_port",
    "destination",
    "destination_port",
    "protocol",
    "interface",
    "direction",
]

_ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
# By link type: the bytes of its header, and where the EtherType is, if there is one.
_LINKS = {_ETHERNET: (14, 12), _COOKED: (16, 14), _COOKED_2: (20, 0), 0: (4, None), 108: (4, None)}
_LINKS |= dict.fromkeys((12, 101, 228, 229), (0, None))
_PACKET_TYPE_AT, _OUTGOING = {_COOKED: 1, _COOKED_2: 10}, 4
_IP_TYPES, _VLAN_TAGS, _MPLS, _PPPOE = (0x0800, 0x86DD), (0x8100, 0x88A8, 0x9100), (0x8847, 0x8848), 0x8864
_IP_IN_PPP = (0x0021, 0x0057)
_FRAGMENT, _EXTENSIONS = 44, (0, 43, 60)  # of IPv6
_MOST_LAYERS = 6
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmpv6", 132: "sctp"}
_WITH_PORTS = (6, 17, 132)
# A key's bytes: two addresses of 16, two ports of 2, and then these.
_PORTS, _PROTOCOL, _VERSION, _INTERFACE, _DIRECTION = 32, 36, 37, 38, 39
_BY_MAC = 1  # in place of an IP version


class _Bytes:
    """Reads at an offset within each packet. What was not captured is 0."""

    def __init__(self, data: Any, starts: Integers, captured: Integers) -> None:
        self._data, self._starts, self._captured = data, starts, captured

    def byte(self, offset: Any) -> Any:
        return self._data.take(self._starts + offset, mode="clip") * (offset < self._captured)

    def word(self, offset: Any) -> Any:
        return self.byte(offset).astype(np.int64) << 8 | self.byte(offset + 1)


def unknown_links(links: Integers) -> list[int]:
    """The link types whose headers are not known."""
    return sorted(set(np.unique(links).tolist()) - _LINKS.keys())


def flow_keys(data: Any, starts: Integers, captured: Integers, links: Integers, interfaces: Integers) -> Any:
    """40 bytes for each packet, which are equal within a flow."""
    packets, keys = _Bytes(data, starts, captured), np.zeros((len(starts), 40), np.uint8)
    header, is_ip = _ip_header(packets, links)
    version = (packets.byte(header) >> 4) * is_ip
    is_four, is_six = version == 4, version == 6
    by_mac = ~is_four & ~is_six & (links == _ETHERNET)
    source, width = np.select([is_four, is_six], [header + 12, header + 8], 6), 4 * is_four + 16 * is_six + 6 * by_mac
    for index in range(width.max()):
        keys[:, index] = packets.byte(source + index) * (index < width)
        keys[:, 16 + index] = packets.byte((source + width) * ~by_mac + index) * (index < width)
    protocol, payload, offset, identity = _transport(packets, header, is_four, is_six)
    for index in range(4):
        keys[:, _PORTS + index] = packets.byte(payload + index) * (np.isin(protocol, _WITH_PORTS) & (offset == 0))
    keys[:, _PROTOCOL], keys[:, _VERSION] = protocol, version * (is_four | is_six) + _BY_MAC * by_mac
    keys[:, _INTERFACE] = interfaces
    for link, at in _PACKET_TYPE_AT.items():
        keys[links == link, _DIRECTION] = 1 + (packets.byte(at) == _OUTGOING)[links == link]
    _give_fragments_their_ports(keys, offset, identity)
    return keys


def _ip_header(packets: _Bytes, links: Integers) -> tuple[Integers, Booleans]:
    """Where it starts, behind any VLAN tags, MPLS labels and PPPoE, and whether there is one."""
    header, kind = np.zeros(len(links), np.int64), np.zeros(len(links), np.int64)
    for link in set(np.unique(links).tolist()) & _LINKS.keys():
        length, at = _LINKS[link]
        header += (links == link) * length
        kind += (links == link) * (_IP_TYPES[0] if at is None else packets.word(at))
    for _ in range(_MOST_LAYERS):
        is_vlan, is_mpls, is_pppoe = np.isin(kind, _VLAN_TAGS), np.isin(kind, _MPLS), kind == _PPPOE
        if not (is_vlan | is_mpls | is_pppoe).any():
            break
        ends_in_ip = (is_mpls & (packets.byte(header + 2) & 1 > 0)) | (
            is_pppoe & np.isin(packets.word(header + 6), _IP_IN_PPP)
        )
        kind = np.select([is_vlan, ends_in_ip, is_pppoe], [packets.word(header + 2), _IP_TYPES[0], 0], kind)
        header += 4 * (is_vlan | is_mpls) + 8 * is_pppoe
    return header, np.isin(kind, _IP_TYPES)


def _transport(packets: _Bytes, header: Integers, is_four: Booleans, is_six: Booleans) -> tuple[Integers, ...]:
    """The protocol, where its header starts, and a fragment's offset and identification. That is −1 for a whole one."""
    protocol = packets.byte(header + 9) * is_four + packets.byte(header + 6) * is_six
    payload, flags = header + np.where(is_four, 4 * (packets.byte(header) & 15), 40), packets.word(header + 6) * is_four
    offset, identity = flags & 0x1FFF, np.where(flags & 0x3FFF, packets.word(header + 4), -1)
    for _ in range(_MOST_LAYERS):
        is_fragment, is_other = (
            is_six & (protocol == _FRAGMENT),
            is_six & np.isin(protocol, _EXTENSIONS) & (offset == 0),
        )
        if not (is_fragment | is_other).any():
            break
        offset = np.where(is_fragment, packets.word(payload + 2) >> 3, offset)
        identity = np.where(is_fragment, packets.word(payload + 4) << 16 | packets.word(payload + 6), identity)
        protocol = np.where(is_fragment | is_other, packets.byte(payload), protocol)
        payload = payload + 8 * is_fragment + 8 * (1 + (packets.word(payload) & 255)) * is_other
    return protocol, payload, offset, identity


def _give_fragments_their_ports(keys: Any, offset: Integers, identity: Integers) -> None:
    """Only a first fragment has ports. The others get those of the nearest one with their identification."""
    if not len(rows := np.flatnonzero(identity >= 0)):
        return
    datagrams = np.column_stack([keys[rows, :_PORTS], keys[rows, _PROTOCOL:], identity[rows, None].view(np.uint8)])
    datagram = np.unique(datagrams.view(f"V{datagrams.shape[1]}").ravel(), return_inverse=True)[1]
    places = datagram * 2 * len(keys) + rows  # those of one datagram lie together, in order of arrival
    if not len(firsts := np.sort(places[offset[rows] == 0])):
        return
    nearest = firsts[np.searchsorted((firsts[1:] + firsts[:-1]) / 2, places)]
    is_own = nearest // (2 * len(keys)) == datagram
    keys[rows[is_own], _PORTS:_PROTOCOL] = keys[nearest[is_own] % (2 * len(keys)), _PORTS:_PROTOCOL]


def described(key: bytes) -> list[Any]:
    """A key as the `FLOW_COLUMNS` after the first."""
    sides = [key[at : at + {4: 4, 6: 16, _BY_MAC: 6}.get(key[_VERSION], 0)] for at in (0, 16)]
    source, destination = (
        str(ipaddress.ip_address(one)) if len(one) in (4, 16) else one.hex(":") or "-" for one in sides
    )
    protocol = _PROTOCOLS.get(key[_PROTOCOL], str(key[_PROTOCOL])) if key[_VERSION] > _BY_MAC else "other"
    ports = struct.unpack_from(">2H", key, _PORTS)
    return [source, ports[0], destination, ports[1], protocol, key[_INTERFACE], ("-", "in", "out")[key[_DIRECTION]]]
