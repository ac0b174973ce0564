"""Seeded runs and stored sweeps whose results, in `stored`, were written by release 0.1.0. Never rewrite them."""

import math
from pathlib import Path

import numpy as np
from scipy import stats

import effcap

STORED = Path(__file__).parent / "stored"
CHAIN = effcap.Markov([0.1, 0.7, 2.5], [[0.8, 0.2, 0], [0.05, 0.85, 0.1], [0, 0.2, 0.8]])
TRACE = effcap.Trace(1.01 + np.sin(np.arange(150_000) ** 1.3), interval=2e-3)

# The signal, the channel, what `solve` takes and what `simulate` takes.
RUNS = {
    "rayleigh": ("16qam", "rayleigh", {}, {}),
    "rician": ("qpsk", "rician:k=3", {}, {}),
    "nakagami": ("gaussian", "nakagami:m=2,omega=0.5", {}, {}),
    "lognormal": ("qpsk", "lognormal:sigma_db=6", {}, {}),
    "shared levels": ("nr-cqi1", effcap.Discrete([0.1, 1]), {}, {}),
    "lost packets": ("qpsk:blocklength=50,error=0.05", "rayleigh", {"tb": 50, "theta": 0.01}, {}),
    "chain": ("qpsk", CHAIN, {}, {}),
    "doppler": ("16qam", "rayleigh", {}, {"doppler": 100, "frame": 1e-3}),
    "rician doppler": ("16qam", "rician:k=2", {}, {"doppler": 30, "frame": 1e-3}),
    "trace": ("16qam", "rayleigh", {}, {"fading": TRACE, "frame": 1e-3, "arrival": 1.0}),
    "tilted": ("16qam", "rayleigh", {}, {"method": "tilted"}),
    "tilted and lost": ("qpsk:blocklength=50,error=0.05", "rayleigh", {"tb": 50, "theta": 0.01}, {"method": "tilted"}),
}

_LINK = {"violation": [1e-3, 1e-5], "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": [100, 110]}
_OPTIONAL = {"policy": ["optimal", "constant"], "noise_figure_db": [3, 7], "gap_db": [0, 2]}
_QUEUE = {"snr_db": [0, 3], "theta": 0.3, "frames": 1e5, "deadline": [1, 5], "seed": [1, 2]}

# The signals, the channels and the keywords of `sweep`. A fingerprint holds a trace's every bit, so the log has
# gains that no processor rounds.
SWEEPS = {
    "solve": (
        ["16qam", "nr-cqi1", "qpsk:decoding=bicm,gap_db=1"],
        ["rician:k_db=5", stats.gamma(2, scale=0.5)],
        {"snr_db": [0, 10], "theta": [0.1, 1], "tb": [1, 3], "peak_db": [11, math.inf]},
    ),
    "chain": ("qpsk", CHAIN, {"snr_db": [0, 2, 4, 6, 8], "theta": [0.1, 1]}),
    "log": ("qpsk", STORED / "timed-log.csv", {"snr_db": [0, 5], "theta": 0}),
    "design": (
        "64qam",
        "rayleigh",
        {"kind": "design", "rate": 2e5, "delay": 0.01} | _LINK | _OPTIONAL | {"violation": 1e-3, "path_loss_db": 110},
    ),
    "max_rate": ("16qam", "rayleigh", {"kind": "max_rate", "average_dbm": 0, "buffer": [2e3, 9e3]} | _LINK),
    "simulate": ("qpsk", "rayleigh", {"kind": "simulate", "arrival": [0.3, 0.5]} | _QUEUE),
    "replayed log": (
        "qpsk",
        STORED / "timed-log.csv",
        {"kind": "simulate", "snr_db": [0, 3], "theta": 0, "frames": 40, "deadline": 1, "arrival": 0.5, "frame": 1e-3},
    ),
}


def run(name, frames=200_000):
    """A run's figures, which between them change with any frame that is drawn."""
    signal, fading, solving, simulating = RUNS[name]
    solution = effcap.solve(signal, fading, **{"snr_db": 4, "theta": 0.5} | solving)
    queue = effcap.simulate(solution, frames=frames, seed=7, **simulating)
    tail = queue.tail([0, 1, 2, 3.5, 6])
    return [queue.frames, queue.mean_rate, queue.average_power, *tail.probability[tail.observed].tolist()]


def swept(name, store):
    """A sweep's dimensions and figures."""
    signals, fadings, keywords = SWEEPS[name]
    grid = effcap.sweep(signals, fadings, store=store, **keywords)
    figures = {key: values.to_numpy().ravel().tolist() for key, values in grid.items() if values.dtype.kind == "f"}
    return {"dims": list(grid.status.dims), "figures": figures}
