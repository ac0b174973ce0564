"""Captures and tables of packets. All are made up here."""

import gzip
import json
import struct

import numpy as np
import pytest

from effcap import EffcapWarning, InputError, read_traffic

EPOCH = 1_700_000_000


def frame(source=1, port=5004, *, vlan=False, six=False):
    addresses = bytes(15) + bytes([source]) + bytes(15) + b"\x09" if six else bytes([10, 0, 0, source, 10, 0, 0, 9])
    ip = (b"\x60" + bytes(5) + b"\x11\x40" if six else b"\x45" + bytes(8) + b"\x11" + bytes(2)) + addresses
    return (
        bytes(12)
        + b"\x81\x00\x00\x05" * vlan
        + (b"\x86\xdd" if six else b"\x08\x00")
        + ip
        + struct.pack(">2H", port, 6000)
    )


def pcap(packets, order="<", ticks=10**6):
    """Packets are (milliseconds, length on the wire, the captured bytes)."""
    head = struct.pack(f"{order}I2H4I", 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D, 2, 4, 0, 0, 96, 1)
    records = (
        struct.pack(f"{order}4I", EPOCH + ms // 1000, ms % 1000 * ticks // 1000, len(data), wire) + data
        for ms, wire, data in packets
    )
    return head + b"".join(records)


def block(kind, body, order):
    body += bytes(-len(body) % 4)
    return struct.pack(f"{order}2I", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def section(packets, order, digits):
    blocks = [
        block(0x0A0D0D0A, struct.pack(f"{order}I2Hq", 0x1A2B3C4D, 1, 0, -1), order),
        block(1, struct.pack(f"{order}2HI2HB3x", 1, 0, 96, 9, 1, digits), order),
    ]
    for ms, wire, data in packets:
        high, low = divmod((EPOCH * 1000 + ms) * 10 ** (digits - 3), 1 << 32)
        blocks.append(block(6, struct.pack(f"{order}5I", 0, high, low, len(data), wire) + data, order))
    return b"".join(blocks)


STREAM = [(ms, 1000 + ms, frame()) for ms in range(997, 1005)]


@pytest.mark.parametrize(
    "content",
    [
        pcap(STREAM),
        pcap(STREAM, ">", 10**9),
        gzip.compress(pcap(STREAM)),
        section(STREAM[:3], "<", 6) + section(STREAM[3:], ">", 9),
    ],
    ids=["pcap", "big-endian nanoseconds", "gzip", "two sections"],
)
def test_a_capture_gives_exact_times_and_lengths_on_the_wire(write, content):
    trace = read_traffic(write(content))
    assert (trace.times.tolist(), trace.sizes.tolist()) == (
        [ms / 1000 for ms in range(8)],
        [8 * wire for _, wire, _ in STREAM],
    )


@pytest.mark.parametrize("content", [pcap(STREAM), section(STREAM, "<", 6)], ids=["pcap", "pcapng"])
def test_a_cut_capture_says_what_was_lost_wherever_it_is_cut(write, content):
    with pytest.warns(EffcapWarning, match=r"cut short or damaged after packet 7, and its last \d+ bytes"):
        assert len(read_traffic(write(content[:-5])).times) == 7
    for size in range(1, 130):
        with pytest.raises((InputError, EffcapWarning), match=r"synthetic\.csv"):
            read_traffic(write(content[:size]))


def test_flows_are_listed_and_one_is_chosen(write):
    others = [
        (3, 60, frame(2, 53, vlan=True)),
        (1, 60, frame(2, 53, vlan=True)),
        (5, 70, frame(7, six=True)),
        (9, 70, frame(7, six=True)),
    ]
    path = write(pcap(STREAM + others))
    with pytest.raises(
        InputError, match=r"3 flows: flow=1 source=10\.0\.0\.1 source_port=5004 .*\(8 packets\).*source=::7.*--where"
    ):
        read_traffic(path)
    assert len(read_traffic(path, where={"flow": 1}).times) == 8
    backwards = read_traffic(path, where={"source": "10.0.0.2", "source_port": 53})
    assert (backwards.times.tolist(), "ran backwards" in backwards.source.summary) == ([0, 0.002], True)


WIRESHARK = (
    '"No.","Time","Source","Destination","Protocol","Length","Info"\n'
    + '"1","{}","a","b","UDP","100","5, 6"\n"2","{}","a","b","RTP","200","x"\n"3","{}","a","b","UDP","50","y"\n'
)
PACKETS = [
    {"codec_type": "video", "pts_time": time, "size": size, "flags": "K_"}
    for time, size in (("-0.001000", "100"), ("0.002000", "50"), ("0.000000", "200"))
]


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        ("time_s,bytes\n5,100\n5.001,200\n5.003,50", {}),
        ("timestamp,size_bits\n1700000000.999,800\n1700000001.000,1600\n1700000001.002,400", {}),
        ("timestamp,bytes\n1700000000999000001,100\n1700000001000000001,200\n1700000001002000001,50", {}),
        ("time,size\n7,100\n8,200\n10,50", {"unit": "bytes", "time_unit": "ms"}),
        ("# Format: burstSizeBytes, timeToNextFrameSeconds\n100,0.001\n200,0.002\n50,0.001", {}),
        ("gap_us,length (bytes)\n9,100\n1000,200\n2000,50", {}),
        ("a,b,c\n0.5,1,100\n0.501,1,200\n0.503,1,50", {"columns": "a,c", "unit": "bytes"}),
        (WIRESHARK.format("0.000000", "0.001000", "0.003000"), {}),
        (WIRESHARK.format("23:59:59.999000", "00:00:00.000000", "00:00:00.002000"), {}),
        (WIRESHARK.format(*(f"2024-03-01T10:00:{end}Z" for end in ("09.999000", "10.000000", "10.002000"))), {}),
        (
            "packet,video,-0.001000,100,K_\npacket,audio,0.000000,9,K_\npacket,video,0.002000,50,__,\npacket,video,0.000000,200,__",
            {"where": {1: "video"}},
        ),
        ("0.000000,100,K_\n0.003000,50,__\n0.001000,200,__,", {}),
        (json.dumps({"packets": PACKETS}), {}),
    ],
    ids=range(13),
)
def test_a_table_gives_the_same_three_packets(write, text, asked):
    trace = read_traffic(write(text), **asked)
    assert (trace.times, trace.sizes.tolist()) == (pytest.approx([0, 0.001, 0.003], abs=1e-10), [800, 1600, 400])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_s,size\n0,100\n1,200", "bytes or bits; give --traffic-unit"),
        ("time,bytes\n0,100\n20,200", "--traffic-time-unit"),
        ("1\n1\n4\n9\n9", "mahimahi"),
        ("a,b\n0.1,100\n0.2,200", "--traffic-columns"),
        ("time_s,bytes\n0,100\n1,-2", "line 3 has a negative"),
        ("time_s,bytes,source\n0,100,p\n1,200,q\n2,9,p", "2 flows: flow=1 source=p .2 packets"),
        ("packet,video,0.000000,100\npacket,audio,0.100000,9\npacket,video,0.200000,70", "2 flows"),
    ],
)
def test_an_unclear_table_is_asked_about(write, text, words):
    with pytest.raises(InputError, match=words):
        read_traffic(write(text))


def test_a_packet_with_no_time_still_counts(write):
    with pytest.warns(EffcapWarning, match="1 of its packets have no time"):
        trace = read_traffic(write("packet,0.000000,100\npacket,N/A,30\npacket,0.500000,70"))
    assert (trace.times.tolist(), trace.sizes.sum()) == ([0, 0, 0.5], 1600)


@pytest.mark.slow
def test_inspect_shows_the_rate_and_the_bursts_and_a_capture_goes_to_a_design(cli, write):
    write(pcap([(20 * index, 100, frame()) for index in range(100)] + [(7, 60, frame(2))]), "call.pcap")
    shown = cli("inspect call.pcap --where flow=1 --plot-data call.dat --json")
    assert (shown["mean_rate"], shown["bursts"][2]["bits"]) == (pytest.approx(40_000), 4000)
    assert np.loadtxt("call.dat", skiprows=1)[0, 1] == pytest.approx(0.04)
    link = (
        "--delay 5ms --violation 1e-2 --bandwidth 180kHz --frame 1ms --path-loss 100dB --signal gaussian --fading awgn"
    )
    sized = cli(f"design --traffic call.pcap --where flow=1 {link} --json")
    assert sized["snr_db"] == pytest.approx(10 * np.log10((2 ** (160 / 180) - 1) / 4), abs=0.01)


def test_times_may_carry_their_units(write):
    path = write("time,bytes\n0 ms,10\n900 ms,20\n1.25 s,30\n")
    assert read_traffic(path).times == pytest.approx([0, 0.9, 1.25])
    with pytest.raises(InputError, match="carry their own unit"):
        read_traffic(path, time_unit="ms")


def test_a_point_beside_decimal_commas_is_not_taken_for_a_fraction(write):
    assert read_traffic(write("time_s;bytes\n0,5;784\n0,75;1.155\n")).sizes.tolist() == [8 * 784, 8 * 1155]


def test_a_tables_own_flow_column_chooses(write):
    path = write("time_s,bytes,flow\n0,10,7\n1,20,1\n2,30,7\n3,40,1\n4,50,7\n")
    with pytest.raises(InputError, match=r"2 flows: flow=7 \(3 packets\), flow=1 "):
        read_traffic(path)
    assert read_traffic(path, where={"flow": 1}).sizes.tolist() == [160, 320]
