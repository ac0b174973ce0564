"""Compiles a controller's header into `rig.c`, and drives it on a channel that is drawn here."""

import ctypes
import math
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

STRICT = ["-O2", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
COMPILER = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
HEARD, UNHEARD, HEARD_TWICE = range(3)

_COUNTS = ("frames", "width", "packets", "steady_bits", "attempts", "round_trip", "drop_late")
_ARRAYS = (
    "gains reports thresholds carries shares has_report fault ready sizes lives done bits block lost backlog power"
)


class _Rig(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in _COUNTS),
        ("unit_dbm", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in _ARRAYS.split()),
    )


def compiled(header, *flags):
    """The header must be called radio.h."""
    library = header.with_name(f"rig{len(list(header.parent.glob('rig*.so')))}.so")
    source = Path(__file__).with_suffix(".c")
    subprocess.run(
        [COMPILER, "-std=c99", "-O2", *flags, "-shared", "-fPIC", f"-I{header.parent}", source, "-o", library, "-lm"],
        check=True,
    )
    loaded = ctypes.CDLL(str(library))
    loaded.drive.restype = loaded.size_in_bytes.restype = ctypes.c_int64
    return loaded


def reported(gains, rng, error_db=0.0, step_db=0.0):
    """Each frame's report in dB, had it been measured."""
    levels = (10 * np.log10(gains)).reshape(len(gains), -1).mean(axis=1) + error_db * rng.normal(size=len(gains))
    return step_db * np.round(levels / step_db) if step_db else levels


def periodic(frames, bits, period, life):
    """The packets' first frames, their bits and the frames that each may use."""
    ready = np.arange(0, frames, period)
    return ready, np.full(len(ready), bits), np.full(len(ready), life)


def drive(library, gains, levels_db, modes, unit_dbm, packets=None, *, delay=0, period=1, shares=(1,), **link):
    """`modes` gives each mode's threshold in dB and its bits, by its number."""
    count, (ready, sizes, lives) = len(gains), packets or ([], [], [])
    reports, has_report = np.zeros(count), np.zeros(count, int)
    reports[delay::period], has_report[delay::period] = levels_db[: count - delay : period], 1
    thresholds, carries = np.zeros((2, max(modes) + 1))
    for number, (threshold_db, bits) in modes.items():
        thresholds[number], carries[number] = 10 ** (threshold_db / 10), bits
    reals = {"gains": gains, "reports": reports, "thresholds": thresholds, "carries": carries}
    reals |= {"shares": np.resize(shares, count), "power": np.zeros(count)}
    wholes = {"has_report": has_report * link.pop("has_report", 1), "fault": link.pop("fault", np.zeros(count))}
    wholes |= {"ready": ready, "sizes": sizes, "lives": lives, "done": np.full(len(ready), 1 << 60)}
    wholes |= {name: np.zeros(count) for name in ("bits", "block", "lost", "backlog")}
    arrays = {name: np.ascontiguousarray(one, float) for name, one in reals.items()}
    arrays |= {name: np.ascontiguousarray(one, np.int64) for name, one in wholes.items()}
    counts = {"frames": count, "width": gains.size // count, "packets": len(ready), "attempts": 1, "round_trip": 1}
    rig = _Rig(**counts | link, unit_dbm=unit_dbm, **{name: one.ctypes.data for name, one in arrays.items()})
    broken = library.drive(ctypes.byref(rig))
    assert not broken, f"frame {broken - 1} carries more than its mode can, or changes a block's mode"
    run = SimpleNamespace(**arrays)
    ends = run.ready + run.lives
    run.late, run.snr_db = (run.done >= ends)[ends <= count], 10 * math.log10(run.power.mean())
    return run
