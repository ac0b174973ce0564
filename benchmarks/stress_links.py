"""Designs, saves and loads seeded random links, and judges each saved file in a queue that the tests wrote.

PYTHONPATH=tests python benchmarks/stress_links.py [COUNT [FIRST_SEED]]
"""

import collections
import math
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import judge
import numpy as np
import rig
from random_links import (
    CURVES,
    FIRST_WITH_A_RADIO,
    FRAME,
    SYMBOLS,
    UNIT_DBM,
    RandomLink,
    gains_for,
    packets_for,
    random_link,
    usable_frames,
)

import effcap
from effcap.support import progress

FRAMES, BATCHES = 1 << 17, 16
NOISE_DB = 0.2  # of two searches
PATIENCE = 240  # seconds for one link
MEMORY = 6 << 30  # bytes of address space for one worker

# Words of each refusal, and the links of which it is true.
REFUSALS = {
    "can show": lambda link: link.keywords["violation"] < 1e-3,
    "harq": lambda link: "knowledge" not in link.keywords and link.signal not in ("curves", "short"),
}


def mean_and_error(values: Any) -> tuple[float, float]:
    """From batches, which allow for correlation."""
    means = [part.mean() for part in np.array_split(np.asarray(values, float), BATCHES)]
    return float(np.mean(means)), float(np.std(means, ddof=1) / math.sqrt(BATCHES))


def lateness(link: RandomLink, run: Any, lost: Any, packets: Any) -> Any:
    """Of each packet, or each frame."""
    given = link.keywords
    protocol = FRAME, given.get("harq", 1), round(given.get("round_trip", FRAME) / FRAME)
    if packets is None:
        backlog = judge.deliver(run, lost, *protocol, bits_per_frame=given["rate"] * FRAME)
        return backlog > given["rate"] * given["delay"] + 1e-4
    delays = judge.deliver(
        run, lost, *protocol, packets=packets, drops_after=given["delay"] if given["drop_late"] else None
    )
    return delays[packets[0] < (len(lost) - 100) * FRAME] > given["delay"] + 1e-9


def broken_promises(link: RandomLink, sized: Any, rng: np.random.Generator) -> Iterator[str]:
    """Of the file that the design saves."""
    with tempfile.TemporaryDirectory() as folder:
        effcap.save_policy(sized, Path(folder, "policy.json"))
        loaded = effcap.load_policy(Path(folder, "policy.json"))
    frames = FRAMES * (8 if link.keywords["violation"] < 1e-3 else 1)
    (gains, seen), packets = gains_for(link, rng, frames), packets_for(link, rng, frames)
    if levels := re.search(r"error=(\d)dB,step=(\d)", link.keywords.get("knowledge", "")):
        seen = 10 ** (rig.reported(gains, rng, *map(float, levels.groups())) / 10)
    run = loaded.run(gains, traffic=packets and effcap.PacketTrace(*packets), seen=seen, seed=1)
    if link.signal == "curves":
        chances, lost = judge.chances_by_curves(run, gains, CURVES, SYMBOLS)[1], run.lost
        if abs(lost.sum() - chances.sum()) > 5 * math.sqrt(chances @ (1 - chances)) + 2:
            yield f"{lost.sum()} frames were lost, and the curves give {chances.sum():.0f}"
    else:
        is_codeword = link.signal.startswith(("nr", "short")) and gains.ndim > 1
        losses = judge.losses_by_codeword if is_codeword else judge.losses_by_capacity
        lost = losses(run, gains, lambda snrs: sized.signal.bits(snrs) * (1 + 1e-12), SYMBOLS)
        if (lost & ~run.lost).sum() > 1:
            yield f"{(lost & ~run.lost).sum()} frames carry more than their SNR allows"
        lost |= run.lost * (link.signal == "short")
    late, error = mean_and_error(lateness(link, run, lost, packets))
    if late - 4 * error > sized.violation:
        yield f"late {late:.3g} ± {error:.1g} of the time"
    powers = run.power.reshape(frames, -1).mean(axis=1)
    (spent, error), promised = mean_and_error(powers), 10 ** (sized.snr_db / 10)
    if spent - 4 * error > 1.05 * promised:
        yield f"spends {spent / promised:.3f} ± {error / promised:.3f} of its power"
    if 10 * math.log10(powers.max()) + UNIT_DBM > link.keywords.get("peak_limit_dbm", math.inf) + 1e-6:
        yield f"passes its cap, at {10 * math.log10(powers.max()) + UNIT_DBM:.3f} dBm"

    if powers[~usable_frames(link, frames)].any():
        yield "sends in the other direction's frames"
    if 10 * math.log10(powers[powers > 0].min()) + UNIT_DBM < link.keywords.get("min_power_dbm", -math.inf) - 1e-6:
        yield "sends less than its least power"


def is_easy(link: RandomLink, rng: np.random.Generator) -> bool:
    """Whether a plain transmitter at full power is almost never late, so that a refusal is false.

    If it can be wrong, it sends at one fixed rate, and a loss sends its bits to the back of its round trip.
    """
    given, signal = link.keywords, effcap.as_signal({"short": "16qam", "curves": "16qam"}.get(link.signal, link.signal))
    gains, packets = gains_for(link, rng, FRAMES // 4)[0], packets_for(link, rng, FRAMES // 4)
    snrs = gains.reshape(len(gains), -1) * 10 ** ((given.get("peak_limit_dbm", UNIT_DBM + 60) - UNIT_DBM) / 10)
    handicap = {"short": (0.5, 0.9), "curves": (0.3, 0.6)}.get(link.signal, (1, 1))  # on the SNR and on the rate
    bits = SYMBOLS * handicap[1] * signal.bits(np.expm1(np.log1p(snrs * handicap[0]).mean(axis=1)))
    if link.signal == "short":
        bits = bits * (rng.random(len(bits)) > 0.01)
    usable = usable_frames(link, len(bits))
    fixed = [np.where(bits >= level, level, 0) for level in np.quantile(bits, [0.001, 0.01, 0.1])]
    delay = given["delay"] - 2 * given.get("round_trip", 0)
    for served in fixed if "knowledge" in given else [bits]:
        steady = np.full(len(bits), given.get("rate", 0) * FRAME)
        arrived = (
            np.bincount(np.ceil(packets[0] / FRAME - 1e-6).astype(int), packets[1], len(bits)) if packets else steady
        )
        walk = np.cumsum(arrived - served * usable)
        backlog = walk - np.minimum(np.minimum.accumulate(walk), 0)
        if packets is None:
            late = backlog > given["rate"] * delay
        else:
            through = np.searchsorted(np.cumsum(arrived) - backlog, np.cumsum(packets[1]) - 1e-4)
            late = ((through + 1) * FRAME - packets[0] > delay + 1e-9)[:-100]
        if max(late.mean(), 3e-5) < given["violation"] / 10:  # so short a run cannot vouch for a rare one
            return True
    return False


def easier(link: RandomLink, rng: np.random.Generator) -> tuple[str, RandomLink]:
    """A change that must never cost more."""
    given = link.keywords
    changes = {"twice the deadline": link.changed(delay=2 * given["delay"])}
    if link.law in ("rayleigh", "rician", "nakagami"):
        changes["one more antenna"] = link._replace(receive=link.receive + 1)
    if "knowledge" in given and "harq" not in given:
        changes["perfect knowledge"] = link.changed(knowledge="perfect")
    if "peak_limit_dbm" in given:
        changes["a higher cap"] = link.changed(peak_limit_dbm=given["peak_limit_dbm"] + 5)
    if "harq" in given:
        changes["one more attempt"] = link.changed(harq=given["harq"] + 1)
    if "delay=2ms,period=3ms" in given.get("knowledge", ""):
        changes["fresher reports"] = link.changed(knowledge=re.sub(r"\dms", "1ms", given["knowledge"]))
    if given["policy"] != "backlog":
        changes["the backlog policy"] = link.changed(policy="backlog")
    return list(changes.items())[rng.integers(len(changes))]


def outcome(seed: int) -> tuple[list[str], list[str]]:
    """What was checked, and the faults. Every third link is also held against an easier one."""
    link, rng = random_link(seed), np.random.default_rng([seed, 2])
    try:
        sized = link.design()
    except effcap.InfeasibleError as error:
        return ["out of reach"], [f"refused, though it is easy: {error}"] * is_easy(link, rng)
    except effcap.InputError as error:
        is_true = any(words in str(error) and holds(link) for words, holds in REFUSALS.items())
        return ["refused by name"], [f"refused: {error}"] * (not is_true)
    checked, faults = ["judged"], list(broken_promises(link, sized, rng))
    if seed % 3 == 0:
        name, other = easier(link, rng)
        checked.append("orders")
        if (extra := other.design().average_dbm - sized.average_dbm) > NOISE_DB:
            faults.append(f"{name} costs {extra:.2f} dB more")
    return checked, faults


def guarded(seed: int) -> tuple[list[str], list[str], float]:
    """`outcome` and its seconds, with a crash or a hang as a fault."""
    start = time.monotonic()

    def watch(description: str, share: float) -> None:
        if time.monotonic() > start + PATIENCE:
            raise progress.Cancelled(description)

    try:
        with warnings.catch_warnings(), progress.watched_by(watch):
            warnings.simplefilter("ignore", effcap.EffcapWarning)
            warnings.simplefilter("error", RuntimeWarning)
            checked, faults = outcome(seed)
    except (Exception, progress.Cancelled):
        checked, faults = [], [traceback.format_exc(-3)]
    return checked, faults, time.monotonic() - start


def cap_memory() -> None:
    """So that a runaway is a fault of its link, and spares the machine. Only Linux enforces it."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))


def main(count: int = 500, first: int = FIRST_WITH_A_RADIO) -> int:
    """Print each fault and a tally. The exit status is 1 if there was any."""
    tally, seeds, times = collections.Counter[str](), range(first, first + count), []
    with ProcessPoolExecutor(initializer=cap_memory) as pool:
        for seed, (checked, faults, seconds) in zip(seeds, pool.map(guarded, seeds), strict=True):
            tally.update([*checked, *["faults"] * bool(faults)])
            times.append(seconds)
            for fault in faults:
                print(f"seed {seed}: {random_link(seed)}: {fault}", flush=True)
            print(f"{seed}: {seconds:.1f} s", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr)
    print(f"{count:,} links: " + ", ".join(f"{number:,} {what}" for what, number in sorted(tally.items())))
    print(f"each took {np.median(times):.1f} s as a rule, and at most {max(times):.0f} s")
    return int(tally["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
