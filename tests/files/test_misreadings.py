"""Files that look like one thing and are another. All are made up here."""

import io
import json
import sys
import threading
import warnings
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io as matlab

import effcap
from effcap import EffcapWarning, InputError, read_trace
from effcap.files.named import fading_or_file, signal_or_file

LEVELS = np.random.default_rng(0).normal(8, 4, 300).round(1)
MOVES = [[0.9, 0.1], [0.25, 0.75]]


def column(name, values):
    return f"{name}\n" + "".join(f"{value}\n" for value in values)


def in_db(trace):
    return 10 * np.log10(trace.gains) + trace.mean_db


@pytest.mark.parametrize(
    "text",
    [
        "gain,to_0,to_1\n0.2,0.9,0.1\n3,0.25,0.75",
        "state,gain,to_0,to_1\n0,0.2,0.9,0.1\n1,3,0.25,0.75",
        "gain,to_0,to_1\n0.2,90,10\n3,25,75",
        "to_0,to_1,gain\n0.9,0.1,0.2\n0.25,0.75,3",
        "gain,to_1,to_0\n0.2,0.1,0.9\n3,0.75,0.25",
        "gain,stationary,to_0,to_1\n0.2,0.7143,0.9,0.1\n3,0.2857,0.25,0.75",
    ],
)
def test_a_chain_is_read_in_any_layout(write, text):
    chain = fading_or_file(write(text))
    assert (chain.gains.tolist(), chain.transitions) == ([0.2, 3], pytest.approx(np.array(MOVES)))


def test_a_chains_blanks_are_zeros_and_its_rounding_is_undone(write):
    chain = fading_or_file(write("gain,a,b,c\n0.1,0.5,0.5,\n1,0.333,0.333,0.333\n2,,0.5,0.5"))
    assert chain.transitions == pytest.approx(np.array([[3, 3, 0], [2, 2, 2], [0, 3, 3]]) / 6)


@pytest.mark.parametrize("asked", [{"normalize": False}, {"interval": 1e-3}, {"missing": (5,)}])
def test_a_traces_option_does_not_turn_a_chain_into_a_trace(write, asked):
    with pytest.warns(EffcapWarning, match="had no effect: it holds a Markov chain"):
        assert fading_or_file(write("gain,a,b\n0.2,0.9,0.1\n3,0.25,0.75"), **asked).transitions.tolist() == MOVES


def test_a_chain_that_is_too_large_is_refused_by_its_size(write):
    rows = np.column_stack([np.arange(1, 502), np.full((501, 501), 1 / 501)])
    with pytest.raises(InputError, match="501"):
        fading_or_file(
            write(
                column(",".join(["gain", *(f"to_{n}" for n in range(501))]), (",".join(map(str, row)) for row in rows))
            )
        )


def test_gains_keep_their_probabilities(write):
    law = fading_or_file(write("gain,probability\n0.1,0.05\n1,0.7\n4,0.25"))
    assert (law.gains.tolist(), law.probabilities.tolist()) == ([0.1, 1, 4], [0.05, 0.7, 0.25])


@pytest.mark.parametrize(
    ("text", "snr_db", "rates"),
    [
        ("Eb/N0 (dB),efficiency\n1,0.5\n5,2", [1 - 3.0103, 5 + 3.0103], [0.5, 2]),
        ("Es/No (dB),Spectral efficiency\n1,0.5\n5,2", [1, 5], [0.5, 2]),
        ("modulation,code rate,snr_db\nQPSK,0.25,1\n16QAM,0.5,5", [1, 5], [0.5, 2]),
        ("order,rate x 1024,snr_db,modulation\n2,256,1,QPSK\n4,512,5,16QAM", [1, 5], [0.5, 2]),
        ("cqi,snr_db,efficiency\n0,out of range,\n1,1,0.5\n2,5,2", [1, 5], [0.5, 2]),
    ],
)
def test_modes_are_converted_where_the_file_says_enough(write, text, snr_db, rates):
    table = signal_or_file(write(text))
    assert (table.snr_db, table.rates) == (pytest.approx(snr_db, abs=1e-4), pytest.approx(rates))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("snr_db,Data rate (Mb/s)\n2,6.5\n5,13\n9,19.5", "is a bit rate"),
        ("snr_db,Rate x 1024\n2,120\n5,308", "is a code rate"),
        ("-2,0.5\n4,1.5\n10,3", "could be modes or points"),
    ],
)
def test_unclear_modes_are_asked_about(write, text, words):
    with pytest.raises(InputError, match=words):
        signal_or_file(write(text))


@pytest.mark.parametrize(
    ("text", "words", "answer", "levels"),
    [
        (column("rssi", [*(LEVELS - 70), 250, 254]), "254", {"missing": (250, 254)}, LEVELS - 70),
        (column("rssi", [*(LEVELS - 70), -96, *[-127] * 4]), "-127", {"missing": -127}, [*(LEVELS - 70), -96]),
        (column("rssi", [*(LEVELS - 70), -198, *[-200] * 4]), "-200", {"missing": (-198, -200)}, LEVELS - 70),
        (column("snr", (LEVELS - 4) % 64), "--wrap 64", {"wrap": 64}, LEVELS - 4),
        (column("sinr", 10 ** (LEVELS / 10 + 1)), "--unit power", {"unit": "power"}, LEVELS + 10),
        (column("rsrp", 10 ** (LEVELS / 10 - 13)), "--unit power", {"unit": "power"}, LEVELS - 130),
        (column("rssnr", (10 * LEVELS).round().astype(int)), "--scale 0.1", {"scale": 0.1}, LEVELS),
        (column("rssi", (LEVELS + 8).round().astype(int)), "--scale", {"scale": 2}, 2 * (LEVELS + 8).round()),
        (
            column(
                "sender,rssi", (f"{'pq'[row % 2]},{one - 70 - 30 * (row % 2):.1f}" for row, one in enumerate(LEVELS))
            ),
            "--where sender=p",
            {"where": {"sender": "p"}},
            LEVELS[::2] - 70,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_doubtful_log_is_asked_about_and_the_answer_settles_it(write, text, words, answer, levels):
    with pytest.raises((InputError, EffcapWarning), match=words):
        read_trace(write(text))
    assert in_db(read_trace(write(text), **answer)) == pytest.approx(levels)


@pytest.mark.parametrize(
    ("text", "asked", "levels"),
    [
        (column("sinr", abs(LEVELS).round().astype(int)), {}, abs(LEVELS).round()),
        (column("snr", [*LEVELS, -22, -15]), {}, [*LEVELS, -22, -15]),
        (column("d,pl", (f"{row},{100 + one:.1f}" for row, one in enumerate(LEVELS))), {"column": "pl"}, -100 - LEVELS),
        ("rssi\n-90dBm\n<=-113dBm\n-101dBm", {}, [-90, -113, -101]),
        ("time\tsnr\n0\t-3\t\n1\t5\t\n2\t4\t", {}, [-3, 5, 4]),
        ('{\n"snr": -3\n}\n{\n"snr": 5\n}{"snr": 4}', {}, [-3, 5, 4]),
        (
            "\n".join(json.dumps({"up": {"gws": [{"rssi": x}]}}) for x in (-90, -80)),
            {"column": "up.gws.0.rssi"},
            [-90, -80],
        ),
    ],
    ids=range(7),
)
def test_an_ordinary_log_is_read_without_a_question(write, text, asked, levels):
    assert in_db(read_trace(write(text), **asked)) == pytest.approx(levels)


def test_rows_that_shift_under_the_wrong_names_are_refused(write):
    with pytest.raises(InputError, match="do not line up"):
        read_trace(write("cell,height,snr,note,more\nA,30,5,x\nA,B,30,7,x\nA,B,31,8,x"), column="snr")


def test_long_gaps_are_reported_and_even_timestamps_give_the_interval(write):
    rows = [f"{row * 20},{'' if 100 <= row < 220 else one}" for row, one in enumerate(LEVELS)]
    assert "a long gap of 120 rows from line 102" in read_trace(write(column("time_ms,snr", rows))).source.summary
    assert read_trace(write(column("time_ms,snr", rows[:100]))).interval == pytest.approx(0.02)
    assert read_trace(write(column("time_ms,snr", rows[:100])), interval=0.02).interval == 0.02


@pytest.mark.parametrize("rows", [10, 200_000])
def test_short_and_long_files_are_read_alike(write, rows):
    text = column("power_w", ["0.0000000000000001", "0.00000000000000030001"] * rows)
    assert read_trace(write(text), normalize=False).gains[-2:].tolist() == [1e-16, 3.0001e-16]
    assert read_trace(write(text + "1.#IND\n")).source.used == 2 * rows


def test_hdf5_that_is_not_matlabs_keeps_its_axes_and_is_unpacked(tmp_path):
    with h5py.File(tmp_path / "packed.nc", "w") as file:
        file["snr"] = np.array([55, -20, 111], np.int16)
        file["snr"].attrs.update(scale_factor=0.1, add_offset=-5.0)
    assert in_db(read_trace(tmp_path / "packed.nc")) == pytest.approx([0.5, -7, 6.1])
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["log"] = [[1.0, -3], [2, 5]]
    assert in_db(read_trace(tmp_path / "plain.h5", column=1)) == pytest.approx([-3, 5])


def test_matlabs_handles_and_sparse_matrices_are_not_gains(tmp_path):
    with h5py.File(tmp_path / "objects.mat", "w", userblock_size=512) as file:
        file["gain"] = np.array([[3707764736, 2, 1, 1, 1, 1]], np.uint32)
        file["gain"].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)
        group = file.create_group("power")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)
        group.update(data=[2.0, 5.0], ir=np.array([0, 2], np.uint64), jc=np.array([0, 2], np.uint64))
    with (tmp_path / "objects.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert read_trace(tmp_path / "objects.mat", normalize=False).gains.tolist() == [2, 0, 5]


@pytest.mark.parametrize("version", ["4", "5"])
def test_old_mat_files_are_read_with_a_path_object_on_the_import_path(tmp_path, monkeypatch, version):
    matlab.savemat(tmp_path / "old.mat", {"snr": LEVELS}, format=version)
    monkeypatch.setattr(sys, "path", [*sys.path, Path()])
    assert in_db(read_trace(tmp_path / "old.mat")) == pytest.approx(LEVELS)


def workbook(*cells):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for cell in cells:
        book.active.append([cell])
    book.save(content)
    return content.getvalue()


def test_a_formula_without_its_result_is_not_a_gap(write):
    with pytest.raises(InputError, match=r"formula.*not saved"):
        read_trace(write(workbook("snr", 3, "=A2+1", -2), "log.xlsx"))


def test_reading_on_threads_leaves_the_warning_filters_alone(write):
    path, before = write(workbook("snr", *LEVELS), "log.xlsx"), list(warnings.filters)
    readers = [threading.Thread(target=read_trace, args=(path,)) for _ in range(8)]
    for action in (threading.Thread.start, threading.Thread.join):
        for reader in readers:
            action(reader)
    assert [entry for entry in warnings.filters if entry not in before and entry[1] is None] == []


def test_the_library_never_writes_over_what_it_read(write):
    path = write(column("snr", LEVELS))
    with pytest.raises(InputError, match="also an input"):
        effcap.save_policy(effcap.solve("qpsk", read_trace(path), snr_db=0, theta=0), path)
    with pytest.raises(InputError, match="also an input"):
        effcap.save_sweep(effcap.sweep("qpsk", path, snr_db=0, theta=0), path)
