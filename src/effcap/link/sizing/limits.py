"""What no policy can do: the targets that are out of reach, and a floor under the power of the others."""

import math

import numpy as np

from effcap.link.link import Link
from effcap.phy.rate_map import rate_map_of
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.rate_table import RateTable
from effcap.solvers.required_snr import required_snr
from effcap.support import units
from effcap.support.arrays import Booleans, Floats
from effcap.support.display import in_units, percent, rounded_down
from effcap.support.errors import ConvergenceError, EffcapError, InfeasibleError, muted
from effcap.traffic.bursts import Bursts


def bursts_of(link: Link, rate: float) -> Bursts | None:
    """The traffic in frames, or None for a steady rate."""
    return Bursts(link.traffic, link.frame, link.target.deadline(rate, link.frame)) if link.traffic else None


def require_possible(link: Link, rate: float, bursts: Bursts | None) -> None:
    """Refuse a target that the signal's greatest rate cannot meet, whatever the power."""
    most, name, violation = (
        rate_map_of(link.signal, link.tb).most_bits * (link.fading.shape or (1, 1))[1],
        link.signal.name,
        link.target.violation,
    )
    delivered = most * (1 - link.signal.curve.lost) / link.frame * float(link.tdd.shares.mean())
    slots = f" and the {link.tdd.direction} frames of {link.tdd.pattern}" * (not link.tdd.is_full)
    if rate * (1 - violation * link.drop_late) >= delivered:
        raise InfeasibleError(
            f"{name} cannot carry a mean rate of {in_units(rate, 'bit/s', 4)}: in this bandwidth{slots} it delivers at "
            f"most {in_units(float(rounded_down(delivered, 4)), 'bit/s', 4)}"
        )
    if bursts is None:
        _require_usable_frames(link, link.tdd.waits > link.target.deadline(rate, link.frame), None, 0)
        return
    if (share := bursts.weights @ (bursts.allowed < 1)) > violation:
        raise InfeasibleError(
            f"{percent(float(share))} of the traffic has no whole frame between its arrival and its deadline, since a "
            "packet waits for the next frame to start; shorten the frame or lengthen the delay"
        )
    usable = link.tdd.usable(bursts.ready, bursts.allowed)
    _require_usable_frames(link, usable == 0, bursts.weights, 1 + bool(np.ptp(bursts.allowed)))
    too_large = bursts.packet_sizes > most * usable
    if not bursts.is_fluid and (share := bursts.weights @ too_large) > violation:
        size, frames = np.median(bursts.packet_sizes[too_large]), np.quantile(usable[too_large], 0.5, method="lower")
        raise InfeasibleError(
            f"{percent(float(share))} of the packets are too large for their deadline: {name} carries at most "
            f"{most * frames:,.0f} bits in {frames:.3g} frames, and they have {size:,.0f}"
        )


def _require_usable_frames(link: Link, has_none: Booleans, weights: Floats | None, own_frames: int) -> None:
    """`own_frames` is what a delay counts besides the wait for a usable frame."""
    if (share := float(np.average(has_none, weights=weights))) > link.target.violation:
        enough = units.spelt((int(link.tdd.waits.max()) + own_frames) * link.frame, units.TIME)
        raise InfeasibleError(
            f"{percent(share)} of the traffic meets no {link.tdd.direction} frame of {link.tdd.pattern} within its "
            f"deadline; a delay of {enough} or more always holds one, and so would a pattern with more such frames"
        )


def out_of_reach(link: Link, violation: float) -> EffcapError:
    """The error for a search in which no power brought the violation down to the target.

    The link is called infeasible only where something limits it. Otherwise the search is at fault.
    """
    causes = [f"the cap of {link.radio.peak_limit_dbm or 0:g} dBm"] * (link.radio.peak_db is not None) + [
        "lost frames"
    ] * bool(link.signal.curve.lost or link.adapts_mcs)
    causes += ["frames with no gain"] * bool(link.fading.marginal.zero_mass)
    if not causes and math.isinf(rate_map_of(link.signal, link.tb).most_bits) and link.policy != "table":
        return ConvergenceError(
            f"the search for the {link.policy} policy ended at a violation of {min(violation, 1):.2g}, though nothing "
            f"limits the power or the rate of {link.signal.name}; try another policy or another seed"
        )
    return InfeasibleError(
        f"{link.signal.name} cannot meet this target with the {link.policy} policy: the violation stays at about "
        f"{min(violation, 1):.2g}, set by "
        f"{' and '.join(causes) or 'bursts that its greatest rate cannot clear in time'}"
    )


def least_possible_power(link: Link, rate: float, bursts: Bursts | None) -> float:
    """A bound for every policy, on any memory of the channel, in units of the noise.

    The bits that are on time must be sent while some packet's deadline is open, and water-filling does that best.
    """
    usable = float(np.mean(link.tdd.shares > 0))
    floors = [] if link.drop_late else [usable * _water_filling(link, rate / usable)]
    if bursts is not None:
        largest = 1.0 if bursts.is_fluid else float(bursts.packet_sizes.max()) / bursts.unit
        on_time = rate * max(1 - link.target.violation * largest, 1e-6)
        floors.append(bursts.live_share * _water_filling(link, on_time / bursts.live_share))
    return max(floors)


def _water_filling(link: Link, rate: float) -> float:
    frames = {
        "capacity": rate / link.radio.bandwidth,
        "theta": 0,
        "tb": link.tb,
        "peak_db": link.radio.peak_db,
        "allocation": link.allocation,
    }
    signal = link.signal
    if isinstance(signal, ErrorCurves):  # tries that add up can pass the curves, but not their first points
        signal = RateTable(signal.thresholds(1.0), signal.waterfalls.rates) if link.harq > 1 else signal
    with muted():
        power = required_snr(signal, link.fading.draft(), **frames, errors="record").average_power  # type: ignore[arg-type]
    if math.isnan(power):
        limit = "its greatest rate" if link.radio.peak_db is None else f"the cap of {link.radio.peak_limit_dbm:g} dBm"
        raise InfeasibleError(
            f"{link.signal.name} cannot carry {in_units(rate, 'bit/s', 4)} while there is traffic, because of {limit}"
        )
    return float(power)
