"""Times effcap beside its peers and against itself. Ratios come from timings in the same run.

python benchmarks/run.py [SECTION...]
"""

import contextlib
import functools
import importlib.util
import math
import os
import platform
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import peers

import effcap
from effcap.files.scenarios import commands
from effcap.paper import algorithm_1, save_figures

Rows = Iterator[tuple[str, ...]]

RNG = np.random.default_rng(0)
CASE = {"snr_db": 0, "theta": 0.1}
LINK = {"rate": 5e5, "delay": 0.01, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110, "noise_figure_db": 7}
COMMAND = ["-m", "effcap", "solve", "--signal", "16qam", "--fading", "rayleigh", "--snr-db", "0", "--theta", "0.1"]


def seconds(work: Callable[[], Any], repeat: int = 5, number: int = 1) -> float:
    """The best time of a warm call."""
    work()
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def once(work: Callable[[], Any]) -> float:
    """The time of one call."""
    return timeit.timeit(work, number=1)


def megabytes(work: Callable[[], Any]) -> float:
    """The most memory that a call holds at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def spoken(duration: float) -> str:
    """A time in its natural unit."""
    unit, scale = next(pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if duration >= pair[1])
    return f"{duration / (scale or 1e-9):.3g} {unit}"


def process(*arguments: str, **environment: str) -> str:
    """The output of a fresh interpreter, which compiles only where that pays, as a user's does."""
    environment = os.environ | {"EFFCAP_JIT": "auto"} | environment
    return subprocess.run(
        [sys.executable, *arguments], env=environment, check=True, capture_output=True, text=True
    ).stdout


def grid(side: int, workers: int = 1) -> Any:
    """A square grid of solves."""
    return effcap.solve(
        "16qam", "rayleigh", snr_db=np.linspace(-20, 20, side)[:, None], theta=np.logspace(-3, 1, side), workers=workers
    )


def against_peers() -> Rows:
    """Errors are against effcap, which the tests hold to closed forms and to the stress run."""
    yield "Peer", "Problem", "Its time", "Its error", "effcap's time", "Ratio"
    contests: list[tuple[str, str, Callable[[], float], str]] = [
        ("Algorithm 1", "16-QAM", lambda: algorithm_1("16qam", "rayleigh", **CASE).effective_capacity, "16qam"),
        ("SciPy quad and brentq", "16-QAM", lambda: peers.nested_scipy(1, 0.1), "16qam"),
    ]
    if importlib.util.find_spec("cvxpy"):
        contests.append(("CVXPY, 500 bins", "Gaussian", lambda: peers.cvxpy_binned(1, 0.1), "gaussian"))
    for peer, problem, theirs, signal in contests:
        own = seconds(lambda signal=signal: effcap.solve(signal, "rayleigh", **CASE), number=300)
        error, other = (
            abs(theirs() / effcap.solve(signal, "rayleigh", **CASE).effective_capacity - 1),
            seconds(theirs, 3),
        )
        yield peer, f"{problem} policy", spoken(other), f"{error:.0e}", spoken(own), f"{other / own:,.0f}"
    for size in (16, 64) if importlib.util.find_spec("optic") else ():
        signal, other = (
            effcap.as_signal(f"{size}qam"),
            seconds(lambda size=size: peers.opticommpy_information(size, 10), 2),
        )
        error = abs(peers.opticommpy_information(size, 10) / signal.mutual_information(10) - 1)
        first = tabulation(f"effcap.as_signal('{size}qam')")
        for when, own in (
            ("first", first),
            ("later", seconds(lambda signal=signal: signal.mutual_information(10), number=300)),
        ):
            yield (
                "OptiCommPy theoryMI",
                f"{size}-QAM information, {when} call",
                spoken(other),
                f"{error:.0e}",
                spoken(own),
                f"{other / own:,.0f}" if other > 10 * own else f"{other / own:.1f}",
            )


def tabulation(signal: str) -> float:
    """The time of a signal's first use, in a fresh process with an empty cache of tables."""
    code = "import effcap, numpy as np, timeit; effcap.as_signal('3pam').mmse(1)\n"
    code += f"print(timeit.timeit(lambda: {signal}.mmse(1), number=1))"
    with tempfile.TemporaryDirectory() as cache:
        return float(process("-c", code, EFFCAP_CACHE_DIR=cache))


def against_solve() -> Rows:
    """On Rayleigh fading at 5 dB, with θ·TB = 0.1."""
    yield "Call", "Time", "Solves"
    packets, case = effcap.ShortPacket("16qam", blocklength=100, error=1e-3), {"snr_db": 5, "theta": 0.1}
    calls = {
        "solve": lambda: effcap.solve("16qam", "rayleigh", **case),
        "required_snr": lambda: effcap.required_snr("16qam", "rayleigh", capacity=1.5, theta=0.1),
        "solve_efficient": lambda: effcap.solve_efficient("16qam", "rayleigh", **case, circuit_power=1),
        "solve_efficient with a floor": lambda: effcap.solve_efficient(
            "16qam", "rayleigh", **case, circuit_power=1, share=0.9
        ),
        "solve, bit-wise": lambda: effcap.solve("16qam:decoding=bicm", "rayleigh", **case),
        "solve, short packets": lambda: effcap.solve(packets, "rayleigh", snr_db=5, theta=1e-3, tb=100),
        "solve, NR table": lambda: effcap.solve("nr-cqi2", "rayleigh", **case),
    }
    rounds = [{name: seconds(call, 1, 100) for name, call in calls.items()} for _ in range(15)]
    best = {name: min(times[name] for times in rounds) for name in calls}
    for name, duration in best.items():
        yield name, spoken(duration), f"{duration / best['solve']:.1f}"


def growth() -> Rows:
    """On one core."""
    yield "Job", "Size", "Time", "Memory (MB)"
    policy, gains = effcap.solve("16qam", "rayleigh", **CASE), RNG.exponential(size=10_000_000)
    jobs: dict[str, tuple[Callable[[int], Any], tuple[int, int]]] = {
        "A grid of solves": (lambda count: grid(round(math.sqrt(count))), (10**4, 10**5)),
        "A solve on a trace": (lambda count: effcap.solve("16qam", gains[:count], **CASE), (10**6, 10**7)),
        "power(z)": (lambda count: policy.power(gains[:count]), (10**6, 10**7)),
        "A simulation": (lambda count: effcap.simulate(policy, frames=count, seed=0, workers=1), (10**7, 10**8)),
    }
    for name, (job, sizes) in jobs.items():
        for size in sizes:
            yield (
                name,
                f"{size:,}",
                spoken(seconds(lambda job=job, size=size: job(size), 3)),
                f"{megabytes(lambda job=job, size=size: job(size)):.0f}",
            )
    for size in (26, 256):
        yield (
            "Tabulating random points",
            str(size),
            spoken(tabulation(f"effcap.Constellation(np.random.default_rng(0).normal(size=({size}, 2)) @ [1, 1j])")),
            "-",
        )


def jobs() -> Rows:
    """On all cores."""
    yield "Job", "Time"
    with tempfile.TemporaryDirectory() as folder:
        yield (
            "The first command ever",
            spoken(once(lambda: process(*COMMAND, NUMBA_CACHE_DIR=folder, EFFCAP_CACHE_DIR=folder))),
        )
        yield "A later solve command", spoken(seconds(lambda: process(*COMMAND), 3))
        yield "All the paper's figures", spoken(seconds(lambda: save_figures(folder), 1))
    for name in ("32apsk", "4096qam"):
        yield f"Tabulating {name}", spoken(tabulation(f"effcap.as_signal('{name}')"))
    policy = effcap.solve("16qam", "rayleigh", snr_db=5, theta=0.5)
    yield (
        "An overflow of 1e-9, by tilting",
        spoken(seconds(lambda: effcap.simulate(policy, frames=1e6, seed=0, method="tilted"), 2)),
    )
    for count in (50, 500):
        moves = RNG.uniform(size=(count, count)) + count * np.eye(count)
        chain = effcap.Markov(RNG.exponential(size=count), moves / moves.sum(axis=1, keepdims=True))
        yield (
            f"The optimum on a chain of {count} states",
            spoken(once(lambda chain=chain: effcap.solve("16qam", chain, **CASE))),
        )
    effcap.design("64qam", "rayleigh", doppler=100, violation=1e-5, **LINK)  # which compiles their loops
    for doppler, violation in ((100, 1e-3), (10, 1e-3), (10, 1e-5), (10, 1e-7)):
        duration = once(
            lambda doppler=doppler, violation=violation: effcap.design(
                "64qam", "rayleigh", doppler=doppler, violation=violation, **LINK
            )
        )
        yield f"A design for {violation:.0e} at {doppler} Hz", spoken(duration)


def ratios() -> Rows:
    """Each pair is timed in turn."""
    import pandas as pd

    def ratio(first: Callable[[], Any], second: Callable[[], Any], rounds: int = 3) -> str:
        first(), second()
        times = np.min([(once(first), once(second)) for _ in range(rounds)], axis=0)
        return f"{times[0] / times[1]:.2f}"

    yield "Time of", "Over the time of", "Ratio"
    axes = {"snr_db": np.linspace(-20, 20, 1000), "theta": np.logspace(-3, 1, 1000)}
    policy = effcap.solve("16qam", "rayleigh", **CASE)

    def swept(workers: int) -> Any:
        return effcap.sweep("16qam", "rayleigh", workers=workers, **axes)

    yield (
        f"A sweep of 1e6 points ({megabytes(lambda: swept(2)):.0f} MB)",
        "the batched solve",
        ratio(lambda: swept(2), lambda: grid(1000, 2)),
    )
    yield "That sweep on one core", "two cores", ratio(lambda: swept(1), lambda: swept(2))
    simulations = [lambda count=count: effcap.simulate(policy, frames=1e8, seed=0, workers=count) for count in (1, 2)]
    yield "1e8 simulated frames on one core", "two cores", ratio(*simulations)
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**6, 10**7):
            path = Path(folder) / "synthetic.csv"
            pd.DataFrame({"time": np.arange(rows), "snr": RNG.normal(10, 5, rows).round(3)}).to_csv(path, index=False)
            memory = megabytes(lambda path=path: effcap.read_trace(path))
            yield (
                f"read_trace on {rows:,} rows ({memory:.0f} MB)",
                "pandas.read_csv",
                ratio(lambda path=path: effcap.read_trace(path), lambda path=path: pd.read_csv(path)),
            )


def links_against_peers() -> Rows:
    """Errors are against effcap, on one core."""
    yield "Peer", "Problem", "Its time", "Its error", "effcap's time", "Ratio"

    def row(peer: str, problem: str, theirs: float, error: str, own: float) -> tuple[str, ...]:
        return peer, problem, spoken(theirs), error, spoken(own), f"{theirs / own:,.0f}"

    def backlog() -> Any:
        steady = LINK | {"rate": 180e3, "delay": 0.005, "violation": 1e-3, "workers": 1}
        return effcap.design("gaussian", "rayleigh", policy="backlog", **steady)

    process, own = peers.Backlog(5, 1e-3), seconds(backlog)
    peers.Backlog(2, 1e-2, 2, 6).by_quantecon()  # which compiles it
    for peer, solve in (("HiGHS", process.by_highs), ("QuantEcon DiscreteDP", process.by_quantecon)):
        start = timeit.default_timer()
        error = solve() - backlog().snr_db
        yield row(peer, "The backlog policy", timeit.default_timer() - start - own, f"{error:+.3f} dB", own)

    gains = RNG.exponential(size=(500, 16))
    ours, theirs = (
        lambda: effcap.solve("gaussian", effcap.Subchannels(gains), snr_db=0, theta=1, workers=1).effective_capacity,
        lambda: peers.cvxpy_subchannels(gains, 1, 1),
    )
    yield row(
        "CVXPY", "500 frames of 16 subcarriers", seconds(theirs, 1), f"{abs(theirs() / ours() - 1):.0e}", seconds(ours)
    )

    policy = effcap.solve("16qam", "rayleigh", snr_db=5, theta=1e-3, tb=180, policy="constant")
    packets = {"traffic": "poisson:size=100B,interval=5ms", "delay": 0.02, "frame": 1e-3, "workers": 1}
    ours, theirs = (
        lambda: effcap.simulate(policy, frames=1e7, seed=0, **packets).violation(20.0),
        lambda: peers.simpy_late_share(180 * policy.rate(RNG.exponential(size=10**7)), 800, 5, 20),
    )
    start = timeit.default_timer()
    late = theirs()
    yield row(
        "SimPy",
        "1e7 frames of packets",
        timeit.default_timer() - start,
        f"{abs(late / ours() - 1):.0e}",
        seconds(ours, 2),
    )


def users() -> Rows:
    """A Gaussian downlink by TDMA, at 12 dB."""
    yield "Problem", "Time", "Memory (MB)", "Error"
    pair = [
        effcap.User("gaussian", "rayleigh", theta=0.1),
        effcap.User("gaussian", "rayleigh:omega=0.1", theta=1, weight=2),
    ]
    exact = effcap.solve_users(pair, snr_db=12).weighted_sum
    for bins in (30, 95) if importlib.util.find_spec("cvxpy") else ():
        theirs = functools.partial(peers.cvxpy_tdma, 10**1.2, (0.1, 1), (1, 2), (1, 0.1), bins)
        yield (
            f"CVXPY, {bins} × {bins} bins",
            spoken(seconds(theirs, 1)),
            f"{megabytes(theirs):.0f}",
            f"{abs(theirs() / exact - 1):.0e}",
        )
    jobs = {f"{2 * copies} users": functools.partial(effcap.solve_users, pair * copies) for copies in (1, 2, 8)}
    jobs |= {
        f"A region of {count} points": functools.partial(effcap.capacity_region, pair, points=count)
        for count in (33, 330)
    }
    for name, job in jobs.items():
        own = functools.partial(job, snr_db=12)
        yield name, spoken(seconds(own, 2)), f"{megabytes(own):.0f}", "-"


def tenfold() -> Rows:
    """For 64-QAM on all cores, once compiled: each job, and the same with ten times as much of one thing."""
    yield "Job", "Ten times the", "Time", "Then", "Memory (MB)", "Then"
    bursty = LINK | {"rate": None, "violation": 1e-2, "doppler": 40}
    sized = effcap.design("64qam", "rayleigh", **bursty, traffic="poisson:size=150B,interval=15ms")
    jobs: dict[tuple[str, str], Callable[[int], Any]] = {
        ("The backlog policy at 1e-5, for 10 ms", "deadline"): lambda times: effcap.design(
            "64qam", "rayleigh", policy="backlog", violation=1e-5, **LINK | {"delay": 0.01 * times}
        ),
        ("A solve on 2 × 2 antennas and 24 subcarriers", "subcarriers"): lambda times: effcap.solve(
            "64qam", f"etu:bandwidth=1.44MHz,subcarriers={24 * times},transmit=2,receive=2", **CASE
        ),
        ("A solve on 2 × 2 antennas", "pairs, as 5 × 8"): lambda times: effcap.solve(
            "64qam",
            effcap.Antennas("rayleigh", **{1: {"transmit": 2, "receive": 2}, 10: {"transmit": 5, "receive": 8}}[times]),
            **CASE,
        ),
        ("A design at 40 Hz for 67 packets a second", "packets"): lambda times: effcap.design(
            "64qam", "rayleigh", **bursty, traffic=f"poisson:size={150 / times}B,interval={15 / times}ms"
        ),
        ("1e7 frames of that design", "frames"): lambda times: effcap.simulate(sized, frames=1e7 * times, seed=0),
    }
    for names, job in jobs.items():
        works = [functools.partial(job, times) for times in (1, 10)]
        memory = [f"{megabytes(work):.0f}" for work in works]
        yield *names, *(spoken(once(work)) for work in works), *memory


def scenarios() -> Rows:
    """The whole command, on all cores and once compiled."""
    yield "Scenario", "Time"
    for name, command in commands().items():
        yield name, spoken(seconds(functools.partial(process, "-m", "effcap", command, name), 1))


SECTIONS = {
    section.__name__: section
    for section in (against_peers, links_against_peers, against_solve, growth, users, tenfold, jobs, scenarios, ratios)
}


def main(*names: str) -> None:
    """Print each section as a Markdown table."""
    warnings.simplefilter("ignore")
    os.environ["EFFCAP_QUIET"] = "1"
    os.environ["EFFCAP_JIT"] = "always"  # or a short call would be timed before it has earned its machine code
    processor = platform.processor()
    with contextlib.suppress(OSError, StopIteration):
        processor = next(line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line).split(
            ": "
        )[1]
    print(f"effcap {effcap.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores of {processor}")
    for name in names or SECTIONS:
        print(f"\n{name}: {SECTIONS[name].__doc__}\n")
        for index, row in enumerate(SECTIONS[name]()):
            print(f"| {' | '.join(row)} |" + ("" if index else "\n|" + "---|" * len(row)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
