"""A cell's schedulers on XR video, its speed beside plain NumPy, and its growth. It prints Markdown."""

import sys
import time
import tracemalloc

import numpy as np

import effcap

XR = {"traffic": "xr:rate=10Mbps,fps=60", "delay": 0.01, "violation": 0.01, "drop_late": True, "doppler": 10}
XR |= {"bandwidth": 40e6, "frame": 5e-4, "geometry": "uniform:low=2dB,high=22dB", "frames": 1 << 16}


def cell(**keywords: object) -> effcap.Cell:
    """The XR cell, with these changes."""
    return effcap.design_cell("gaussian", "rayleigh:receive=2", **XR | keywords)


def least_slack(user: effcap.Candidate) -> float:
    """A simpler rule that knows hopeless work, for comparison."""
    if user.late > 3 + 2 * user.violation * user.packets:
        return -2e6 - user.frames_left - user.work / 2
    return -1e6 * (user.work > 1.2 * user.frames_left) - user.frames_left - user.work / 2


def schedulers() -> None:
    """The share satisfied over 200 drops."""
    names = ["round-robin", "proportional-fair", "m-lwdf", "edf", least_slack, "deadline"]
    for users in (4, 6, 8, 12):
        shares = cell(users=users, drops=200).compare(schedulers=names).to_dataframe().satisfied
        print(f"| {users} | {' | '.join(f'{share:.2f}' for share in shares)} |", flush=True)


def numpy_frame_time(users: int, frames: int = 4000) -> float:
    """Proportional fair on fluid queues, vectorised over the users. It has no packets, deadlines or fading in time."""
    rng, backlogs, means, start = np.random.default_rng(0), np.zeros(users), np.ones(users), time.perf_counter()
    for _ in range(frames):
        backlogs += 5000.0
        rates = 200 * np.log2(1 + 16 * rng.standard_gamma(2, users))
        order = np.argsort(-rates / means)
        ends = np.minimum(np.cumsum(np.ceil(backlogs / rates)[order]), 100)
        sent = np.empty(users)
        sent[order] = np.minimum(np.diff(ends, prepend=0) * rates[order], backlogs[order])
        backlogs, means = backlogs - sent, means + (sent - means) / 100
    return (time.perf_counter() - start) / frames


def growth() -> None:
    """On one core, with the band growing with the users."""
    cell(users=12, drops=4)
    for users, frames in ((12, 1 << 16), (12, 10 << 16), (120, 1 << 16), (1000, 1 << 16)):
        given = {"users": users, "frames": frames, "bandwidth": 40e6 * users / 12, "workers": 1}
        start, drops = time.perf_counter(), max(120 // users, 1)
        cell(**given, drops=drops)
        each = (time.perf_counter() - start) / (drops * frames)
        tracemalloc.start()
        cell(**given, drops=1)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        figures = (
            f"{each * 1e6:.1f} µs | {each / users * 1e9:.0f} ns | {peak:.0f} | {numpy_frame_time(users) * 1e6:.0f} µs"
        )
        print(f"| {users:,} | {frames:,} | {figures} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("schedulers", "growth"):
        globals()[name]()
