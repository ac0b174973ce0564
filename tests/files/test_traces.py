"""Every file here is synthetic."""

import gzip
import io
import json
import pickle
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from effcap import EffcapWarning, InputError, read_trace
from effcap.files.formats import limits

DB = [12.5, -3.25, 0.0, 7.0, -30.0]
GAINS = 10 ** (np.array(DB) / 10)


def gains(path, **options):
    return read_trace(path, normalize=False, **options).gains


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def workbook(stream):
    book = openpyxl.Workbook()
    book.active.append(["Synthetic notes"])
    sheet = book.create_sheet("Run 1")
    for row in [["Synthetic log"], [], ["t", "SNR (dB)"], *enumerate([*DB[:2], "n/a", *DB[2:]])]:
        sheet.append(row)
    book.save(stream)


def mat_v73(stream):
    with h5py.File(stream, "w", userblock_size=512) as file:
        file["log/h"] = np.array([[(0.0, np.sqrt(gain)) for gain in GAINS]], dtype=[("real", "f8"), ("imag", "f8")])
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file")


FORMATS = {
    "xlsx": saved(workbook),
    "json records": json.dumps(
        {"meta": {"v": 1}, "data": [{"t": t, "radio": {"snr": v}} for t, v in enumerate(DB)]}
    ).encode(),
    "json lines": "\n".join(json.dumps({"sinr": value}) for value in [*DB, None]).encode(),
    "json list": json.dumps(DB).encode(),
    "npy": saved(lambda stream: np.save(stream, np.sqrt(GAINS) * 1j)),
    "npz": saved(lambda stream: np.savez_compressed(stream, t=np.arange(5), snr_db=DB, fs=100)),
    "mat": saved(lambda stream: savemat(stream, {"log": {"rssi": DB, "note": "synthetic"}}, do_compression=True)),
    "mat 7.3": saved(mat_v73),
    "gzip": gzip.compress(("snr\n" + "\n".join(map(str, DB))).encode()),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_is_told_from_its_content(kind, write):
    assert gains(write(FORMATS[kind], "synthetic.dat")) == pytest.approx(GAINS)


@pytest.mark.parametrize(
    "text",
    [
        "snr\n12,5\n-3,25\n0\n7\n-30\n",
        "12,5\n-3,25\n0\n7\n-30\n",
        "12.5, -3.25, 0, 7, -30",
        "SNR;12,5;-3,25;0;7;-30",
        "# time snr\n1 12.5 dB\n2 −3.25 dB\n3 0dB\n4 +7 dB\n5 -30 dB\n",
        "Synthetic log, day 1\n\nTime;Level\ns;dB\n1;12,5\n2;-3,25\n\n;\n3;0\n4;7\n5;-30\nAverage;-2,75\nEnd of file\n",
        'site,SNR\n"a,\nb","12,5"\nb,"-3,25"\nc,-\nd,0\nsite,SNR\ne,7\nf,-30',
        "Frequency,2400\nday,SNR\nMon,12.5\nTue,-3.25\nWed,0\nThu,7\nFri,-30\n",
        ",0\n0,12.5\n1,-3.25\n2,0\n3,7\n4,-30\n".replace(",0\n", ",snr\n", 1),
        "snr,\n#DIV/0!,\n12.5,\n-3.25,\n0,\n7,\n-30,\n",
        "t\tpath loss (dB)\r1\t-12.5\r2\t3.25\r3\t0\r4\t-7\r5\t30\r",
        "1.25D+01\n-3.25E0\n0\n7.\n-3e1 # floor\n",
    ],
)
def test_mess_gives_the_clean_result(text, write):
    assert gains(write(text)) == pytest.approx(GAINS)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("h\n0.3-1.2i\n2\n(0+0j)\n-1j\n", {}),
        ("t,h_re,h_im\n0,0.3,-1.2\n1,2,0\n2,0,0\n3,0,-1\n", {}),
        ("0.3 -1.2\n2 0\n0 0\n0 -1\n", {"column": "0,1"}),
        ("Amplitude\n1.2369316877\n2\n0\n1\n", {}),
        ("1.53\n4\n0\n1\n", {"unit": "power"}),
        ("P (mW)\n1.53\n4\n0\n1\n", {}),
    ],
)
def test_linear_values_keep_their_zeros(text, options, write):
    trace = read_trace(write(text), normalize=False, **options)
    assert (trace.gains, trace.source.zeros) == (pytest.approx([1.53, 4, 0, 1]), 1)


@given(
    st.lists(st.none() | st.integers(-1500, 1500), min_size=3, max_size=30).filter(
        lambda row: sum(v is not None for v in row) > 2
    ),
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from([".", ","]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["-", "NaN", "n/a"]),
    st.sampled_from(["", "Synthetic café log\n", "# made up\n\n"]),
    st.sampled_from(["{}", '"{}"', "{} dB"]),
)
def test_random_dialects_read_back(tmp_path_factory, values, delimiter, decimal, encoding, end, blank, title, form):
    def cell(value):
        text = form.format(f"{value / 100:.2f}".replace(".", decimal))
        return f'"{text}"' if delimiter == decimal and '"' not in text else text

    rows = [
        ["t", "Snr", "site"],
        *([str(t), blank if value is None else cell(value), "x"] for t, value in enumerate(values)),
    ]
    path = tmp_path_factory.mktemp("dialect") / "synthetic.txt"
    path.write_bytes((title + "\n".join(map(delimiter.join, rows))).replace("\n", end).encode(encoding))
    trace = read_trace(path, normalize=False)
    assert trace.gains == pytest.approx([10 ** (value / 1000) for value in values if value is not None])
    assert trace.source.rows == len(values)


@pytest.mark.slow
def test_a_long_file_reads_the_same_whether_or_not_its_blocks_are_tidy(write):
    levels = np.random.default_rng(0).normal(size=500_000).round(3)
    lines = [f"{index};{value}".replace(".", ",") for index, value in enumerate(levels)]
    lines[400_000:400_000] = ["# pause", "7;-"]
    trace = read_trace(write("\n".join(["t;snr", *lines])), normalize=False)
    assert np.allclose(trace.gains, 10 ** (levels / 10), rtol=1e-13)
    lines[1000] = "1000;65535"
    with pytest.raises(InputError, match="line 1,002 has 65535"):
        read_trace(write("\n".join(["t;snr", *lines])))
    lines[1000] = "1000;1;5"
    with pytest.raises(InputError, match="line 1,002 has 3 cells"):
        read_trace(write("\n".join(["t;snr", *lines])))


def test_a_long_file_with_units_in_its_cells_and_windows_line_ends(write):
    levels = np.random.default_rng(0).normal(size=40_000).round(2)
    lines = ["site,level", *(f"north,{value} dB" for value in levels), "south,-"]
    assert gains(write("\r\n".join(lines))) == pytest.approx(10 ** (levels / 10))
    assert gains(write("\r\n".join([*lines, "Average,3 dB"]))) == pytest.approx(10 ** (levels / 10))


def test_normalising_keeps_the_level_and_says_what_was_done(write):
    trace = read_trace(write("SNR\n10\n-\n20\n"), interval=0.5)
    assert (trace.gains, trace.mean_db, trace.interval) == (
        pytest.approx([2 / 11, 20 / 11]),
        pytest.approx(10 * np.log10(55)),
        0.5,
    )
    assert "used 2 of 3 rows, read as dB and scaled to mean 1" in trace.source.summary


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMATS["gzip"])))
    assert gains("-") == pytest.approx(GAINS)


@pytest.mark.parametrize(
    ("text", "code", "kept"),
    [
        ("SNR\n10\n12\n2147483647\n11", 2147483647, [10, 12, 11]),
        ("RSSI\n-70\n127\n-72", 127, [-70, -72]),
        ("rsrp\n-90\n-200\n-95", -200, [-90, -95]),
    ],
)
def test_unavailable_codes_are_refused_until_declared(text, code, kept, write):
    with pytest.raises(InputError, match=rf"line \d has {code}.*--missing"):
        read_trace(write(text))
    assert 10 * np.log10(gains(write(text), missing=code)) == pytest.approx(kept)


def test_a_code_may_be_declared_real_and_a_stray_is_warned_of(write):
    assert len(gains(write("RSSI\n-70\n127\n-72"), missing=())) == 3
    with pytest.warns(EffcapWarning, match="line 3 has 88"):
        read_trace(write("snr\n1\n88\n3\n"))
    with pytest.warns(EffcapWarning, match="says that it is dB"):
        read_trace(write("level_db\n1\n2\n"), unit="power")


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("snr,rssi\n1,-70\n2,-71\n", {}, "could be the channel: snr, rssi.*--column"),
        ("snr,rssi\n1,-70\n2,-71\n", {"column": "snir"}, "did you mean 'snr'"),
        ("snr,rssi\n1,-70\n2,-71\n", {"column": 2}, "index from 0 to 1"),
        ("snr,SNR\n1,7\n2,7\n", {"column": "Snr"}, "2 columns are called"),
        ("1.5\n2.5\n", {}, "could be db, power or amplitude.*--unit"),
        ("1,5\n2,5\n", {"column": 0, "unit": "db"}, "decimal comma"),
        ("1\n-2\n", {"unit": "power"}, "line 2 has -2.*impossible"),
        ("t,snr\n0,10,5\n1,12,5\n", {}, "3 cells under a header of 2"),
        ("time,tx_power,value\n0,23,-3\n1,23,-5\n", {}, "could be the channel: tx_power, value"),
        ("rssi\n127\n127\n", {}, "line 2 has 127.*nothing but"),
        ("snr\n1\noops\n", {}, "line 3 has 'oops'"),
        ("snr\nabout 1.5\n2\n3\n", {}, "line 2 has 'about 1.5'"),
        ("t snr x\n1 2 3\n2 4\n3 4 5\n", {}, "line 3 has 2 cells"),
        ("x\n1 dB\n2 mW\n", {}, "mixes the units"),
        ("t,snr\n1,-\n2,-\n", {"column": "snr"}, "no values in its 2 rows"),
        ("power\n0\n0\n", {}, "all zero"),
        ("", {}, "empty"),
        ('{"snr": [1, 2', {}, "not valid JSON"),
        ("[" * 100_000, {}, "nested more than 32"),
        (pickle.dumps(DB, protocol=5), {}, "pickle"),
        (saved(lambda stream: np.save(stream, np.array([{}]))), {}, "never loaded"),
        (saved(lambda stream: np.save(stream, np.ones((2, 3, 4)))), {}, r"shape \(2, 3, 4\)"),
        (saved(lambda stream: np.save(stream, np.ones((5, 3)))), {}, "3 unnamed columns"),
        (FORMATS["npy"].replace(b"(5,), }    ", b"(99999,), }"), {}, "cut short"),
        (saved(lambda stream: savemat(stream, {"c": np.array([[1], [1, 2]], dtype=object)})), {}, "c is a cell array"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_or_wrong_is_named(content, options, words, write):
    with pytest.raises(InputError, match=f"synthetic.csv: .*{words}"):
        read_trace(write(content), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_trace(tmp_path / "absent.csv")


@pytest.mark.slow
def test_compressed_files_are_refused_before_they_fill_the_memory(write, monkeypatch):
    zeros = np.zeros(10_000_000)

    def zipped(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("x.npy", zeros.tobytes())

    for content in (
        gzip.compress(zeros.tobytes()),
        saved(zipped),
        saved(lambda stream: savemat(stream, {"x": zeros}, do_compression=True)),
    ):
        with pytest.raises(InputError, match="past the limit of 250 times"):
            read_trace(write(content))
    monkeypatch.setattr(limits, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="at most 10 are allowed"):
        read_trace(write("snr\n1\n2\n3\n4\n"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")
@pytest.mark.parametrize("kind", [*FORMATS, "text"])
def test_damaged_bytes_give_an_input_error_and_nothing_else(kind, write):
    rng, refusals = np.random.default_rng(1), 0
    for _ in range(6 if "mat" in kind else 150):  # a MAT file costs a process
        content = bytearray(FORMATS.get(kind, b't;"snr"\n1;2,5\n2;-3,5 dB\n3;4\n'))
        for place in rng.integers(len(content), size=3):
            content[place] = rng.integers(256)
        try:
            assert np.isfinite(gains(write(bytes(content[: rng.integers(len(content) // 2, 2 * len(content))])))).all()
        except InputError:
            refusals += 1
    assert refusals > 0
