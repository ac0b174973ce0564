"""Seeded random links, with gains and packets for them that are drawn without the package."""

import math
from typing import Any, NamedTuple

import numpy as np
import oracles
from scipy import stats

import effcap

FRAME, BANDWIDTH, PATH_LOSS_DB = 1e-3, 100e3, 110
SYMBOLS, UNIT_DBM = FRAME * BANDWIDTH, 10 * math.log10(1.380649e-23 * 290 * BANDWIDTH) + 30 + PATH_LOSS_DB
CHAIN = np.array([0.05, 0.6, 2.0]), np.array([[0.6, 0.4, 0], [0.1, 0.7, 0.2], [0, 0.2, 0.8]])

FIRST_WITH_A_RADIO = 10_000
"""From this seed on, links may also have reports, TDD, a least power and a rare violation."""

_RATES = np.repeat([0.4, 0.9, 1.6, 2.5, 3.6], 4)
CURVES = _RATES, 10 * np.log10(2**_RATES - 1) + np.tile([0.5, 1.5, 2.5, 3.5], 5), np.tile([0.9, 0.15, 2e-3, 0], 5)
_SIGNALS = ("gaussian", "qpsk", "16qam", "64qam", "nr-cqi1:gap_db=2", "16qam:decoding=bicm", "short", "curves")
_LAWS = ("awgn", "rayleigh", "rayleigh", "rician", "nakagami", "lognormal", "chain", "bands")
_SPREAD = 0.4 * math.log(10)
_QUANTILES = {
    "lognormal": stats.lognorm(_SPREAD, scale=math.exp(-(_SPREAD**2) / 2)),
    "nakagami": stats.gamma(2, scale=0.5),
}


class RandomLink(NamedTuple):
    """`law` is one of `_LAWS`, and `keywords` go to `design`."""

    signal: str
    law: str
    receive: int
    keywords: dict[str, Any]

    def design(self) -> Any:
        """On one thread."""
        signal = {
            "short": f"16qam:blocklength={SYMBOLS:g},error=1e-2",
            "curves": effcap.ErrorCurves(rates=CURVES[0], snr_db=CURVES[1], errors=CURVES[2]),
        }.get(self.signal, self.signal)
        laws = {"rician": "rician:k=3", "nakagami": "nakagami:m=2", "lognormal": "lognormal:sigma_db=4"}
        law = (
            effcap.Markov(*CHAIN) if self.law == "chain" else laws.get(self.law, self.law.replace("bands", "rayleigh"))
        )
        law = effcap.Antennas(law, receive=self.receive) if self.receive > 1 else law
        fixed = {"bandwidth": BANDWIDTH, "frame": FRAME, "path_loss_db": PATH_LOSS_DB, "workers": 1}
        return effcap.design(signal, effcap.Bands(law, 3) if self.law == "bands" else law, **fixed, **self.keywords)

    def changed(self, **changes: Any) -> "RandomLink":
        """With other keywords."""
        return self._replace(keywords=self.keywords | changes)


def random_link(seed: int) -> RandomLink:
    """Some are beyond their cap or their signal, and a few combine parts that must be refused."""
    rng = np.random.default_rng([seed, 1])

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    signal, law, load = pick(*_SIGNALS), pick(*_LAWS), math.exp(rng.uniform(math.log(0.1), math.log(2.2)))
    frames, gap = pick(2, 3, 5, 8, 12.5, 20, 40), pick(1, 2, 3.5, 6)
    keywords = {"delay": frames * FRAME, "violation": pick(0.1, 0.03, 0.01)}
    match pick("steady", "steady", "periodic", "poisson"):
        case "steady":
            keywords["rate"] = round(load * BANDWIDTH)
        case kind:
            size = max(round(load * SYMBOLS * min(gap, frames / 2) * (0.6 if kind == "poisson" else 1)), 8)
            keywords |= {"traffic": f"{kind}:size={size}bit,interval={gap}ms", "drop_late": rng.random() < 0.2}
    keywords["policy"] = pick("optimal", "optimal", "backlog", "backlog", "backlog", "constant")
    if law not in ("awgn", "chain") and rng.random() < 0.4:
        keywords["doppler"] = pick(30, 80, 200)
    knowledge = ["none", "estimate:correlation=0.9"] if law in ("rayleigh", "bands") else ["none"]
    knowledge += ["stale:delay=1ms", "stale:delay=3ms"] * ("doppler" in keywords or law == "chain")
    if law != "awgn" and rng.random() < 0.25:
        keywords["knowledge"] = pick(*knowledge)
    if rng.random() < (0.4 if "knowledge" in keywords or signal in ("curves", "short") else 0.02):
        keywords |= {"harq": pick(2, 4), "round_trip": pick(1, 2) * FRAME}
    if rng.random() < 0.35:
        keywords["peak_limit_dbm"] = round(UNIT_DBM + 10 * math.log10(2**load - 1) + rng.uniform(4, 28), 1)
    receive = 1 + (law in ("rayleigh", "rician", "nakagami") and rng.random() < 0.3)
    if seed >= FIRST_WITH_A_RADIO:
        if ("doppler" in keywords or law == "chain") and rng.random() < 0.4:
            timing = f"delay={pick(1, 2)}ms,period={pick(1, 3)}ms"
            keywords["knowledge"] = f"report:{timing},error={pick(0, 1)}dB,step={pick(0, 2)}dB"
        if frames >= 5 and rng.random() < 0.2:
            keywords |= pick({"tdd": "DDU", "direction": "downlink"}, {"tdd": "DUU", "direction": "uplink"})
        if rng.random() < 0.15:
            keywords["min_power_dbm"] = round(UNIT_DBM + 10 * math.log10(2**load - 1) + rng.uniform(-8, 3), 1)
        keywords["violation"] = 1e-4 if rng.random() < 0.2 else pick(keywords["violation"], keywords["violation"], 3e-3)
    return RandomLink(signal, law, receive, keywords)


def usable_frames(link: RandomLink, frames: int) -> Any:
    """Whether each frame goes the link's way."""
    letter = link.keywords.get("direction", "downlink")[0].upper()
    return np.resize([one == letter for one in link.keywords.get("tdd", "D")], frames)


def gains_for(link: RandomLink, rng: np.random.Generator, frames: int) -> tuple[Any, Any]:
    """The true gains, and their estimates if the link has any."""
    cycles = link.keywords.get("doppler", 0) * FRAME

    def paths(count: int) -> Any:
        if cycles:
            return np.array([oracles.clarke_amplitudes(rng, frames, cycles) for _ in range(count)])
        return rng.normal(size=(count, frames, 2)) @ [1, 1j] / math.sqrt(2)

    if link.law == "chain":
        ladders, states = np.cumsum(CHAIN[1], axis=1).tolist(), [1]
        for uniform in rng.random(frames - 1).tolist():
            states.append((uniform > ladders[states[-1]][0]) + (uniform > ladders[states[-1]][1]))
        return CHAIN[0][states], None
    if link.law == "awgn":
        return np.ones(frames), None
    if link.law in _QUANTILES:  # these move as Rayleigh fading does
        return _QUANTILES[link.law].isf(np.exp(-(abs(paths(link.receive)) ** 2))).sum(axis=0), None
    if link.law == "rician":
        return (abs(math.sqrt(0.75) + paths(link.receive) / 2) ** 2).sum(axis=0), None
    true = paths(3 if link.law == "bands" else link.receive)
    both = [abs(one) ** 2 for one in (true, 0.9 * true + math.sqrt(0.19) * paths(len(true)))]
    gains, seen = (one.T if link.law == "bands" else one.sum(axis=0) for one in both)
    return gains, seen if link.keywords.get("knowledge", "").startswith("estimate") else None


def packets_for(link: RandomLink, rng: np.random.Generator, frames: int) -> tuple[Any, Any] | None:
    """Their times and sizes, or None for a steady rate."""
    if "traffic" not in link.keywords:
        return None
    kind, _, tail = link.keywords["traffic"].partition(":")
    size, gap = (float(part.partition("=")[2].rstrip("bitms")) for part in tail.split(","))
    count = int(frames / gap)
    times = np.arange(count) * gap * FRAME if kind == "periodic" else np.cumsum(rng.exponential(gap * FRAME, count))
    times = times[times < (frames - 1) * FRAME]
    return times, np.full(len(times), size)
