"""Every file here is synthetic."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from effcap import InputError, read_constellation, read_markov, read_rate_table
from effcap.files.named import fading_or_file, signal_or_file

POINTS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 3 - 1j])
SHAPING, LABELS = [0.4, 0.3, 0.2, 0.1], [[0, 0], [0, 1], [1, 1], [1, 0]]
MOVES = [[0.9, 0.1], [0.3, 0.7]]


@pytest.mark.parametrize(
    "text",
    [
        "index;Q;I;bits;Probability\n-;-;-;;-\n0;1;1;00;0,4\n1;1;-1;01;0,3\n2;-1;-1;11;0,2\n3;-1;3;10;0,1\n",
        "# synthetic\n1 1 0.4 0 0\n-1 1 0.3 0 1\n-1 -1 0.2 1 1\n3 -1 0.1 1 0\n",
        "1+1i,0,0.4\n-1+1i,1,0.3\n-1-1i,3,0.2\n3-1i,2,0.1\n",
        json.dumps(
            [
                {"re": z.real, "im": z.imag, "p": p, "label": f"{a}{b}"}
                for z, p, (a, b) in zip(POINTS, SHAPING, LABELS, strict=True)
            ]
        ),
        json.dumps({"points": [[z.real, z.imag] for z in POINTS], "probabilities": SHAPING, "labels": LABELS}),
    ],
)
def test_points_probabilities_and_labels_are_told_apart(text, write):
    signal = read_constellation(write(text))
    assert signal.points == pytest.approx(POINTS / np.sqrt(2.8))
    assert (signal.probabilities, signal.labels.tolist()) == (pytest.approx(SHAPING), LABELS)


def test_a_workspace_with_points_and_labels(tmp_path):
    savemat(tmp_path / "a.mat", {"X": np.column_stack([POINTS.real, POINTS.imag]), "Lbin": LABELS})
    assert read_constellation(tmp_path / "a.mat").labels.tolist() == LABELS
    savemat(tmp_path / "b.mat", {"Lbin": LABELS})
    with pytest.raises(InputError, match="only bit labels"):
        read_constellation(tmp_path / "b.mat")


def test_an_archive_of_quadrants(tmp_path):
    np.savez(tmp_path / "many.npz", low=[1 + 1j, 3 + 1j], high=[1 + 2j, 2 + 1j])
    with pytest.raises(InputError, match=r"low, high.*--variable"):
        read_constellation(tmp_path / "many.npz")
    with pytest.raises(InputError, match=r"first quadrant.*--quadrant"):
        read_constellation(tmp_path / "many.npz", variable="low")
    points = read_constellation(tmp_path / "many.npz", variable="low", quadrant=True).points * np.sqrt(6)
    assert np.sort(points) == pytest.approx([x + y for x in (-3, -1, 1, 3) for y in (-1j, 1j)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.1 0.2 0.3 -0.4\n-0.5 0.6 -0.7 0.8\n0.9 -1 0.2 0.1\n", "4-D constellation"),
        ("-1 0.25\n1 0.5\n3 0.25\n", "Q or probabilities"),
        ("I,Q\n1,1\n,1\n-1,1\n", "line 3 has no finite value"),
        ("I,Q\n#DIV/0!,1\n1,1\n-1,1\n", "line 2 has no finite value"),
        ("a,c,d\n1.5,2,3\n-1,2,4\n", "not clear which"),
    ],
)
def test_what_is_not_a_constellation_is_named(text, words, write):
    with pytest.raises(InputError, match=words):
        read_constellation(write(text))


def test_a_rate_table_is_known_by_its_header(write):
    table = signal_or_file(
        str(write("MCS,code rate,SNR threshold (dB),Spectral efficiency\nb,0.5,8,2\na,0.25,-1.5,0.5\n"))
    )
    assert (table.snr_db.tolist(), table.rates.tolist()) == ([-1.5, 8], [0.5, 2])
    with pytest.raises(InputError, match="in bit/s/Hz"):
        read_rate_table(write("snr,rate (Mbps)\n1.5,20\n4,40\n"))


@pytest.mark.parametrize(
    "text",
    [
        "0.1 0.9 0.1\n10 0.3 0.7\n",
        "state,gain_db,to_0,to_1\n0,-10,0.9,0.1\n1,10,0.3,0.7\n",
        json.dumps({"gains": [0.1, 10], "transitions": MOVES}),
    ],
)
def test_a_chain_is_never_taken_for_a_trace(text, write):
    chain = fading_or_file(str(write(text)))
    assert (chain.gains, chain.transitions) == (pytest.approx([0.1, 10]), pytest.approx(np.array(MOVES)))


def test_a_faulty_chain_is_named(write):
    with pytest.raises(InputError, match=r"sum of transitions\[1\] is 0\.9"):
        fading_or_file(str(write("0.1 0.9 0.1\n10 0.3 0.6\n")))
    with pytest.raises(InputError, match="not a chain"):
        read_markov(write("snr\n1\n2\n"))
