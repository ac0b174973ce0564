"""The rules that every reader shares, each on files of several layouts. All are made up here."""

import io
import json
import re
import shlex
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import effcap
from effcap import EffcapWarning, InputError, read_csi, read_error_curves, read_trace, read_traffic
from effcap.cli import main
from effcap.files.formats import limits
from effcap.files.named import fading_or_file, signal_or_file
from effcap.support import units

RNG = np.random.default_rng(0)
LEVELS = RNG.normal(0, 4, 120).round(1)
SIZES = RNG.integers(400, 1500, 40)
ASKS = (InputError, EffcapWarning)
LINK = "--delay 20ms --violation 1e-2 --bandwidth 1MHz --frame 1ms --path-loss 100dB"


def table(header, *columns, between=","):
    return "".join(
        [f"{header}\n" * bool(header), *(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))]
    )


def packets(time="time_s", size="bytes", step=0.012, sizes=SIZES):
    return table(f"{time},{size}", (0.5 + step * np.arange(len(sizes))).round(9), sizes)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def complex_normal(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)) @ np.array([1, 1j])


def pcap(rows, link=1):
    """Rows are (seconds, microseconds, length on the wire, the captured bytes)."""
    records = (struct.pack("<4I", seconds, part, len(data), wire) + data for seconds, part, wire, data in rows)
    return struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 96, link) + b"".join(records)


def ipv4(source=1, destination=2, *, identity=0, flags=0, protocol=17, port=5004):
    ports = struct.pack(">2H", port, 6000) if flags & 0x1FFF == 0 else b"data"
    return struct.pack(">B3x2HxB2x8B", 0x45, identity, flags, protocol, 10, 0, 0, source, 10, 0, 0, destination) + ports


def ipv6_fragment(identity, offset, port):
    head = b"\x60" + bytes(5) + b"\x00\x40" + bytes(15) + b"\x01" + bytes(15) + b"\x02" + b"\x2c\x00" + bytes(6)
    return (
        head + struct.pack(">BxHI", 17, offset << 3, identity) + (b"data" if offset else struct.pack(">2H", port, 6000))
    )


def ethernet(payload, kind=0x0800):
    return bytes(12) + struct.pack(">H", kind) + payload


def timed(microseconds):
    return pcap([(*divmod(int(one), 10**6), 250, ethernet(ipv4())) for one in microseconds])


SNRS = np.arange(-2.0, 8)
ERRORS = 1 / (1 + np.exp(2 * (SNRS - 2)))
MODES_IN_MBIT = "SNR (dB),Data rate (Mb/s)\n2,6.5\n5,13\n9,19.5\n"
CODED_LOG = table("rssi", [*(LEVELS - 70).round(), -127, -127])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CODED_LOG, "-127"),
        (table("", [*LEVELS.round(), 127]), "127"),
        (table("seq,rssi", range(42), [*RNG.integers(0, 9, 40), 250, 254]), "254"),
        (MODES_IN_MBIT, "is a bit rate"),
        ("SINR,Rate x 1024\n-6,78\n-4,120\n-2,193\n", "is a code rate"),
        ("name,snr_db,efficiency\nb,1.5,1\na,,0.5\nd,11,3\nc,6.5,2\n", "line 3 has no finite value"),
        (table("", np.cumsum(RNG.integers(0, 4, 50))), "mahimahi"),
        (table("", SNRS, ERRORS, between="\t"), "rate of its curve"),
        (table("", 0.5 + np.arange(40) / 64, SIZES), "bytes or bits"),
        (table("snr_db,capacity", SNRS, np.log2(1 + 10 ** (SNRS / 10))), "only rises"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_one_readers_doubt_is_not_settled_by_another(write, cli, capsys, content, words):
    path = write(content)
    main(["inspect", str(path)])
    assert words in capsys.readouterr().err
    for read in (read_trace, effcap.read_constellation, fading_or_file, signal_or_file):
        with pytest.raises(ASKS):
            read(path)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (table("time_s,snr_db,rate", range(120), LEVELS, (LEVELS > 0) + 1), "trace"),
        (table("snr_db,mcs,throughput", LEVELS, (LEVELS + 15) // 3, (LEVELS + 15) // 3 * 1.5), "trace"),
        (
            table(
                "snr_db,cqi,state,subframe", LEVELS, (LEVELS + 15) // 6, RNG.choice([*"DI"], 120), np.arange(120) % 10
            ),
            "trace",
        ),
        (table("snr_db,process", LEVELS, np.arange(120) % 4), "trace"),
        (table("time_s,length,rssi", range(40), SIZES, LEVELS[:40] - 60), "trace"),
        (table("", *np.reshape(np.meshgrid([-3, -1, 1, 3], [-3, -1, 1, 3]), (2, -1)), between=" "), "constellation"),
        (table("time_s,bytes,pict_type", np.arange(40) / 30, SIZES, [*"IPBB"] * 10), "traffic"),
        (packets(sizes=[200] * 40), "traffic"),
        (table("time_s,bytes", np.cumsum(RNG.pareto(1.1, 40) / 100), SIZES), "traffic"),
        ("snr_db,rate\n-20,0.0023\n-15,0.0078\n-7.5,0.044\n", "rate table"),
    ],
    ids=range(10),
)
def test_an_ordinary_file_is_not_asked_about(write, cli, content, kind):
    assert (cli(f"inspect {write(content)} --json")["kind"], cli.err) == (kind, "")


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        *(("time_stamp_in_micro_s", 1e-6), ("Time [µsec]", 1e-6), ("timeMs", 1e-3), ("TIME_MS", 1e-3), ("t/ms", 1e-3)),
        *(
            ("time (milli-seconds)", 1e-3),
            ("time (min)", 60),
            ("time_hours", 3600),
            ("sim_time", 1),
            ("ms_since_start", 1e-3),
        ),
        *(("frame.time_relative", 1), ("Time (s) since boot", 1), ("time_nanos", 1e-9)),
    ],
)
def test_a_times_unit_is_understood_whole(write, name, seconds):
    assert read_traffic(write(packets(name, step=12)), columns="0,1").times[1] == pytest.approx(12 * seconds)


@pytest.mark.parametrize(
    ("name", "bits"),
    [
        ("frame size (kB)", 8000),
        ("size_KiB", 8192),
        ("length [kbit]", 1000),
        ("SIZE_BYTES", 8),
        ("size (Mbytes)", 8e6),
        ("bytes per packet", 8),
        ("size (B)", 8),
    ],
)
def test_a_sizes_unit_is_understood_whole(write, name, bits):
    assert read_traffic(write(packets(size=name)), columns="0,1").sizes == pytest.approx(SIZES * bits)


@pytest.mark.parametrize(
    "content",
    [
        *(
            packets(name)
            for name in ("time (ticks)", "time [10 ms]", "time_slots", "time (1/90000 s)", "time (Î¼s)", "time_ds")
        ),
        *(
            packets(size=name)
            for name in ("size (kb)", "size (1000 bytes)", "size (bytes/s)", "size (words)", "bytes x 8")
        ),
        b"# 21 \xb0C\n" + packets("time (μs)").encode(),
    ],
    ids=lambda content: str(content[:24]),
)
def test_a_header_that_is_understood_in_part_is_asked_about(write, content):
    with pytest.raises(InputError, match=r"--traffic-(time-)?unit"):
        read_traffic(write(content), columns="0,1")


@pytest.mark.parametrize("spelling", ["ms", "msec", "milliseconds", "milli_s"])
def test_options_headers_and_cells_spell_units_alike(write, spelling):
    assert units.quantity("--delay", f"12{spelling}", units.TIME) == 0.012
    assert read_traffic(write(packets("time", step=12)), time_unit=spelling).times[1] == pytest.approx(0.012)
    assert read_traffic(write(packets(f"time ({spelling})", step=12))).times[1] == pytest.approx(0.012)
    in_cells = read_traffic(write(f"time,size\n0 s,1.5 kB\n12 {spelling.replace('_', '')},200 bytes\n"))
    assert (in_cells.times.tolist(), in_cells.sizes.tolist()) == ([0, 0.012], [12000, 1600])


@pytest.mark.parametrize(
    "times",
    [
        ["17.04.2025 14:02:59.999123", "17.04.2025 14:03:00.011123"],
        ['"Nov 14, 2023 22:13:20.000000000 UTC"', '"Nov 14, 2023 22:13:20.012000000 UTC"'],
        ["01/02/2024 23:59:59.994", "02/02/2024 00:00:00.006"],
        ["02/01/2024 11:59:59.994 PM", "02/02/2024 12:00:00.006 AM"],
        ["2024-03-31T01:59:59.994+01:00", "2024-03-31T03:00:00.006+02:00"],
        ["2019.12.14_10.16.30", "2019.12.14_10.16.30.012"],
    ],
)
def test_dates_and_thousands_are_read(write, times):
    trace = read_traffic(write(table("Time;Size (bytes)", times, [412, "1 469"], between=";")))
    assert (trace.times[1], trace.sizes.tolist()) == (pytest.approx(0.012, abs=1e-10), [8 * 412, 8 * 1469])


def test_a_comma_sets_thousands_apart_beside_decimal_points(write):
    content = 'Time,bytes\n09:30:10.000000,412\n09:30:10.020000,"1,469"\n'
    assert read_traffic(write(content)).sizes.tolist() == [8 * 412, 8 * 1469]
    with pytest.raises(InputError, match=r"line 3 has 'noon' in column Time"):
        read_traffic(write(content.replace("09:30:10.020000", "noon") + "09:30:10.040000,5\n"))


@pytest.mark.parametrize(
    ("header", "orders"),
    [("modulation", [2, 4, 6]), ("Modulation", [4, 16, 64]), ("M", [4, 16, 64]), ("bits per symbol", [2, 4, 6])],
)
def test_a_numeric_modulation_multiplies_the_code_rate(write, header, orders):
    modes = signal_or_file(write(table(f"snr_db,{header},rate", [-1, 7, 19], orders, [0.3, 0.45, 0.85])))
    assert modes.rates == pytest.approx([0.6, 1.8, 5.1])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("snr_db,modulation,rate\n1,2,0.5\n7,4,0.6\n", "bits or its points"),
        ("snr_db,rate (nats)\n1,0.5\n7,1\n", "'nats' is not understood"),
        ("snr_db,rate\n2,6.5\n5,13\n", "Shannon"),
        ("snr_db,rate\n-1,0.3\n9,0.6\n19,0.85\n", "may be a code rate"),
        ("snr (0.1 dB),rate\n10,0.5\n70,2\n", "not an SNR in dB"),
        (table("snr_db,rate", range(12), [0.5] * 6 + [2] * 6), "not thresholds"),
        ("#   EP ||  FRA |  FE |  BER |  FER\n 0.45 || 111 | 100 | 3e-2 | 9e-1\n", "has no SNR"),
    ],
)
def test_a_signals_doubtful_unit_is_asked_about(write, content, words):
    with pytest.raises(ASKS, match=words):
        signal_or_file(write(content))


def test_curves_may_be_counts_or_nested(write):
    counted = signal_or_file(
        write(
            table(
                "SNR;MCS;rate;err0;trials0",
                SNRS,
                [6] * 10,
                [0.877] * 10,
                (2000 * ERRORS).round(),
                [2000] * 10,
                between=";",
            )
        )
    )
    assert counted.errors == pytest.approx(ERRORS, abs=3e-4)
    modes = {
        index: {"SNR_db": (SNRS + index)[:count].tolist(), "CBS": {"24": {"BLER": ERRORS[:count].tolist()}}}
        for index, count in ((0, 10), (17, 9))
    }
    nested = read_error_curves(write(json.dumps({"MCS": modes})), rates="nr-mcs1")
    assert nested.snr_db.tolist() == [*SNRS, *(SNRS + 17)[:9]]
    assert np.unique(nested.rates) == pytest.approx([2 * 120 / 1024, 6 * 438 / 1024])  # TS 38.214, table 5.1.3.1-1


def test_intervals_are_timed_by_their_start(write):
    starts = np.arange(40) / 100
    assert read_traffic(write(table('"Interval start","Bytes"', starts, SIZES))).times == pytest.approx(starts)
    iperf = table("start,end,seconds,bytes,bits_per_second", starts, starts + 0.01, [0.01] * 40, SIZES, SIZES * 800)
    assert read_traffic(write(iperf)).mean_rate == pytest.approx(SIZES.mean() * 800)


GAPS = (0.012 + RNG.normal(0, 1e-3, 40)).round(6)
GAPS[1:] += 0.012 - GAPS[1:].mean()
TWO_LEVELS = LEVELS + 20 * (np.arange(120) % 2)
PATHS = complex_normal(2, 1, 3, 30)
PADDED = complex_normal(30, 4, 3, 2) * (np.arange(30)[:, None, None, None] % 3 >= np.arange(2))
AFF3CT = "# * Channel\n#    ** Type = RAYLEIGH\n#  Es/N0 |  Eb/N0 ||  FRA |  FER |  ET\n" + "".join(
    f" {snr:.2f} | {snr:.2f} || 500 | {error:.2e} | 0\n" for snr, error in zip(SNRS, ERRORS, strict=True)
)


def mat(**variables):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


ADVISED = {
    "gaps named as times": (table("time_s,bytes", GAPS, SIZES), "mean_gap", 0.012),
    "equal gaps named as times": (table("time_s,bytes", [0] + [0.012] * 39, SIZES), "mean_gap", 0.012),
    "times named as gaps": (packets("interval_s"), "mean_gap", 0.012),
    "a running total": (packets(sizes=np.cumsum(SIZES)), "mean_size", 8 * SIZES[1:].mean()),
    "a word for no size": (packets(sizes=[200] * 20 + ["dropped"] + [200] * 19), "packets", 39),
    "thousands and no other mark": (table("time_ms,bytes", range(4), [412, '"1,469"', 5, 6]), "mean_size", 8 * 473),
    "a clock that wraps": (timed(50_000 * np.arange(300) + np.arange(300) // 20 * 2**32), "mean_gap", 0.05),
    "a clock that is set": (
        table("time_s,bytes", np.arange(40) / 10 + 3600 * (np.arange(40) > 9), SIZES),
        "mean_gap",
        0.1,
    ),
    "a clock that restarts": (table("time_s,bytes", np.arange(400) % 380 / 10, [99] * 400), "mean_gap", 0.1),
    "a time in 1970": (timed((1.65e15 + 20_000 * np.arange(40)) * (np.arange(40) != 9)), "mean_gap", 0.02),
    "nanoseconds": (pcap([(9, 20_000_000 * row, 99, ethernet(ipv4())) for row in range(40)]), "mean_gap", 0.02),
    "users": (table("time_s,rnti,bytes", np.arange(40) / 100, np.arange(40) % 4, SIZES), "packets", 10),
    "flows by any name": (table("time_s,queue no,bytes", np.arange(40) / 100, [*"ab"] * 20, SIZES), "packets", 20),
    "gaps of two flows": (table("gap_ms,bytes,flow", [11, 1] * 20, SIZES, [1, 2] * 20), "mean_gap", 0.012),
    "links by any name": (table("part,snr", np.arange(120) % 2, TWO_LEVELS), "spread_db", LEVELS[::2].std()),
    "links at random": (table("x,snr", LEVELS.round() % 2, LEVELS + 20 * (LEVELS.round() % 2)), "kind", "trace"),
    "smooth links at one level": (
        table("x,snr", np.arange(120) % 2, 5 * np.sin(np.arange(120) / 9 + np.arange(120) % 2 * 3)),
        "samples",
        60,
    ),
    "padded antennas": (npy(PADDED), "frames", 20),
    "four by four": (npy(complex_normal(99, 4, 4)), "streams", 4),
    "paths": (mat(pathGains=PATHS.T, pathDelays=[0, 1e-7, 3e-7]), "subcarriers", 64),
    "curves with fading": (AFF3CT, "points", 10),
}


def follow(capsys, line, *, prefer=""):
    """Runs the command, and again with the first option that each question advises, until none is asked."""
    for asked in range(4):
        main([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        if not (advice := re.search(r"(--[a-z-]+ (?:'[^']+'|\S+)) \(\w+= in Python\)", err)):
            return json.loads(out), asked
        assert prefer in advice[1]
        line += f" {advice[1]}"
    raise AssertionError(err)


@pytest.mark.parametrize("case", ADVISED)
def test_values_that_do_not_fit_their_role_are_asked_about_and_the_advice_works(write, capsys, case):
    content, figure, right = ADVISED[case]
    report, asked = follow(capsys, f"inspect {write(content)}")
    assert (asked > 0, report[figure]) == (True, right if isinstance(right, str) else pytest.approx(right))


@pytest.mark.parametrize(("fading", "flag"), [("rayleigh", "--missing"), ("log.csv", "--traffic-missing")])
def test_advice_names_the_flag_that_reaches_the_file(cli, capsys, monkeypatch, fading, flag):
    Path("log.csv").write_text(table("snr", LEVELS)), Path("call.csv").write_text(ADVISED["a word for no size"][0])
    line = f"simulate --signal gaussian --fading {fading} --snr-db 30 --theta 0 --policy constant --tb 1000 --frame 1ms"
    report, asked = follow(capsys, f"{line} --frames 120 --traffic call.csv", prefer=flag)
    assert (asked, "39 packets over 0.468 s, 130 kbit/s" in report["sources"][-1]["summary"]) == (1, True)


def test_paths_are_summed_into_a_frequency_response(write):
    delays = np.array([0, 1e-7, 3e-7])
    path = write(mat(coeff=PATHS, delay=np.tile(delays[:, None], 30)))
    with pytest.raises(InputError, match="3 paths, not subcarriers"):
        read_csi(path, axes="quadriga")
    frequencies = (np.arange(64) - 31.5) * 20e6 / 64
    response = np.einsum("rpn,pf->nfr", PATHS[:, 0], np.exp(-2j * np.pi * np.outer(delays, frequencies)))
    channel = read_csi(path, axes="quadriga", bandwidth=20e6, normalize=False)
    assert channel.gains[..., 0] == pytest.approx(np.sum(np.abs(response) ** 2, axis=-1))
    profile = 10 ** (-np.arange(12) / 10)[:, None]
    with pytest.warns(EffcapWarning, match="as the paths of an impulse response do"):
        read_csi(write(npy(complex_normal(200, 1, 2, 1, 1, 12, 4) * profile)), axes="sionna")


def test_a_column_of_counts_is_no_flow_whatever_its_name(write):
    content = table("time_s,ip.dst==10.0.0.1,ip.dst==10.0.0.2", range(40), SIZES, 1000 + np.arange(40) * 7 % 41)
    assert len(read_traffic(write(content), columns="0,1", unit="bytes").times) == 40


@pytest.mark.parametrize("six", [False, True])
def test_later_fragments_stay_in_their_flow(write, six):
    def fragment(number, offset):
        port = 5004 + 2 * (number % 3 == 0)
        if six:
            return ethernet(ipv6_fragment(number, offset, port), 0x86DD)
        return ethernet(ipv4(identity=number, flags=offset | 0x2000 * (offset < 370), port=port))

    path = write(
        pcap([(number, offset, 1514, fragment(number, offset)) for number in range(9) for offset in (0, 185, 370)])
    )
    assert [len(read_traffic(path, where={"source_port": port}).times) for port in (5004, 5006)] == [18, 9]


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda ip: ethernet(b"\x11\x00\x00\x01\x01\x16\x00\x21" + ip, 0x8864),
        lambda ip: ethernet(b"\x00\x01\x00\x40" + b"\x00\x02\x01\x40" + ip, 0x8847),
        lambda ip: ethernet(b"\x00\x05\x88\x64\x11\x00\x00\x01\x01\x16\x00\x21" + ip, 0x8100),
        lambda ip: bytes([ip[15]] * 6 + [ip[19]] * 6) + b"\x88\x92",
    ],
    ids=["PPPoE", "MPLS", "PPPoE in a VLAN", "not IP"],
)
def test_the_two_directions_are_two_flows(write, wrapped):
    with pytest.raises(InputError, match="2 flows"):
        read_traffic(write(pcap([(0, row, 99, wrapped(ipv4(1 + row % 2, 2 - row % 2))) for row in range(10)])))


def test_forwarded_copies_and_offloaded_segments_are_named(write):
    cooked = [(0, row, 99, struct.pack(">H12xH", 4 * (row % 2), 0x0800) + ipv4()) for row in range(20)]
    with pytest.raises(InputError, match="each forwarded packet twice"):
        read_traffic(path := write(pcap(cooked, link=113)))
    with pytest.warns(EffcapWarning, match="both were counted"):
        read_traffic(path, where={"source": "10.0.0.1"})
    assert len(read_traffic(path, where={"direction": "out"}).times) == 10
    with pytest.warns(EffcapWarning, match="segmentation offload"):
        read_traffic(write(pcap([(0, row, 14546, ethernet(ipv4(protocol=6))) for row in range(5)])))


def test_a_scaled_level_is_asked_about(write):
    path = write(table("SNR (0.25 dB)", (4 * LEVELS).round()))
    with pytest.raises(InputError, match="--scale"):
        read_trace(path)
    assert read_trace(path, scale=0.25, normalize=False).gains == pytest.approx(10 ** ((4 * LEVELS).round() / 40))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_short_file_of_minus_signs_is_decoded(write, encoding):
    assert read_trace(write("snr\n30.0\n−10.0\n−20.0\n".encode(encoding)), normalize=False).gains == pytest.approx(
        [1e3, 0.1, 0.01]
    )


def test_fill_values_and_unsigned_bytes_are_decoded(tmp_path):
    with h5py.File(tmp_path / "packed.nc", "w") as file:
        file["snr"] = np.array([-56, 10, -1], np.int8)
        file["snr"].attrs.update(scale_factor=0.1, _Unsigned="true", _FillValue=np.int8(-1), units="dB")
    assert read_trace(tmp_path / "packed.nc", normalize=False).gains == pytest.approx([100, 10**0.1])


@pytest.mark.parametrize(
    "start", [b'{"snr": [1,', npy(np.ones(3)).replace(b"(3,), }" + b" " * 9, b"(600000000,), } ")], ids=["JSON", "NPY"]
)
def test_a_file_past_its_limit_is_refused_before_it_is_read(write, start):
    import tracemalloc

    with (path := write(start)).open("r+b") as sparse:
        sparse.truncate(5 * 2**30)
    tracemalloc.start()
    with pytest.raises(InputError, match="at most"):
        read_trace(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


@pytest.mark.parametrize("value", [1, [1, 2]])
def test_too_many_fields_are_refused(write, value):
    with pytest.raises(InputError, match="10,001 fields"):
        read_trace(write(json.dumps({f"f{number}": value for number in range(limits.MOST_ARRAYS + 1)})))
