"""Plays random cells on gains and packets that are drawn here, and judges each user's frames in the tests' own queue.

PYTHONPATH=tests python benchmarks/stress_cells.py [COUNT [FIRST_SEED]]
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import oracles

import effcap

FRAMES, FRAME, SYMBOLS = 6000, 1e-3, 2000
SHARES = {"downlink": {"D": 1, "S": 10 / 14, "U": 0}, "uplink": {"D": 0, "S": 0, "U": 1}}


def random_cell(rng: np.random.Generator) -> dict[str, Any]:
    """The arguments of `design_cell`."""

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    given = {
        "signal": pick("gaussian", "16qam", "nr-cqi1", "nr-mcs1:gap_db=2"),
        "fading": pick("rayleigh", "rayleigh:receive=2", "rayleigh:bands=5"),
        "traffic": f"poisson:size={pick(20, 100, 400)}B,interval={pick(10, 25)}ms",
        "scheduler": pick("round-robin", "proportional-fair", "m-lwdf", "edf", "deadline"),
        "direction": pick("downlink", "uplink"),
        "knowledge": pick("perfect", "perfect", "report:delay=2ms,period=3ms,error=1dB,step=2dB", "stale:delay=1ms"),
        **{
            "delay": pick(0.005, 0.0125, 0.03),
            "doppler": pick(5, 40),
            "tdd": pick(None, "DDSUU"),
            "users": pick(1, 3, 8, 20),
        },
        **{
            "blocks": pick(5, 25, 100),
            "drop_late": pick(True, False),
            "geometry": f"uniform:low={pick(-3, 6)}dB,high=20dB",
        },
    }
    given |= {"power_control": pick("fractional", "least")} if given["direction"] == "uplink" else {}
    given |= {} if given["knowledge"] == "perfect" else {"harq": pick(1, 3), "round_trip": pick(1, 3) * FRAME}
    return given | {"violation": 0.05, "bandwidth": SYMBOLS / FRAME, "frame": FRAME, "drops": 4, "frames": FRAMES}


def late_share(bits: Any, times: Any, sizes: Any, delay: float, drop_late: bool) -> float:
    """First in, first out, of bits that all get through."""
    head, left, late, ready = 0, sizes[0], 0, np.ceil(times / FRAME - 1e-9)
    for frame, room in enumerate(bits.tolist()):
        while head < len(times) and ready[head] <= frame:
            is_late = (frame + 1) * FRAME > times[head] + delay + 1e-9
            if not (is_late and drop_late):
                room, left = room - left, left - room
                if left > 1e-6:
                    break
            head, late, left = head + 1, late + is_late, sizes[0]
    overdue = np.count_nonzero(times[head:] + delay < (len(bits) + 1) * FRAME)
    return (late + overdue) / (head + overdue)


def faults(seed: int) -> Iterator[str]:
    """Of one cell."""
    given = random_cell(rng := np.random.default_rng([seed, 4]))
    cell, users, count = effcap.design_cell(**given), given["users"], given["blocks"]
    traffic, is_wide = effcap.as_traffic(given["traffic"]), "bands" in given["fading"]
    packets = [oracles.poisson_packets(rng, FRAMES * FRAME - 0.1, traffic.size, traffic.interval) for _ in range(users)]
    paths = [[oracles.clarke(rng, 1 << 15, given["doppler"] * FRAME)[:FRAMES] for _ in range(5)] for _ in range(users)]
    paths = np.transpose(paths, (2, 0, 1)) * 10 ** (cell.sinr_db[0, :, None] / 10)
    sinrs = paths[..., None] if is_wide else paths[..., : 1 + ("receive" in given["fading"])].sum(axis=2)
    run = cell.run(sinrs, traffic=[effcap.PacketTrace(*own) for own in packets], geometry_db=cell.sinr_db[0])
    usable = np.resize([SHARES[given["direction"]][one] for one in given["tdd"]] if given["tdd"] else 1, (FRAMES, 1))
    best = sinrs.reshape(FRAMES, users, -1).max(axis=2) * run.power * count / np.maximum(run.blocks, 1)
    carried = run.blocks * SYMBOLS / count * usable * cell.signal.bits(best * (1 + 1e-9))
    if np.any(run.blocks.sum(axis=1) > count * (usable[:, 0] > 0)) or run.power.max() > 1 + 1e-9:
        yield "gives out more than it has"
    if given.get("harq", 1) == 1 and np.any((run.bits > carried * (1 + 1e-8)) & ~run.lost):
        yield "delivers more than its blocks carry"
    if given["knowledge"] == "perfect":
        late = [
            late_share(bits, *own, given["delay"], given["drop_late"])
            for bits, own in zip(run.bits.T, packets, strict=True)
        ]
        if not np.allclose(late, run.late):
            yield f"is late {np.max(np.abs(late - run.late)):.2g} more or less often than it says"
    if abs(run.late.mean() - cell.late[0].mean()) > 0.06 + 0.3 * cell.late[0].mean() and users * given["doppler"] > 30:
        yield f"is late {run.late.mean():.2g} of the time, and its own drop {cell.late[0].mean():.2g}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", effcap.EffcapWarning)
    count, first = [*map(int, sys.argv[1:]), 0][:2] if sys.argv[1:] else (100, 0)
    found = {seed: own for seed in range(first, first + count) if (own := list(faults(seed)))}
    for seed, own in found.items():
        print(f"seed {seed}: {random_cell(np.random.default_rng([seed, 4]))}:", *own)
    print(f"{count} cells, {len(found)} with faults")
    sys.exit(bool(found))
