"""The parts that every kind of policy file has. Stored files depend on these keys."""

from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.files.serialization import Omitted, describe, rebuild
from effcap.link.sizing.performance import METHODS
from effcap.phy.receiver import LONGEST_ROUND_TRIP
from effcap.signals.base import Signal
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, PROBABILITY, Range, real, whole
from effcap.support.errors import InputError, warn
from effcap.support.names import choose
from effcap.support.version import __version__
from effcap.traffic.registry import as_traffic
from effcap.traffic.requirement import Requirement
from effcap.traffic.tdd import as_tdd

FIGURES = ("effective_capacity", "mean_rate", "average_power", "peak_power", "log_cutoff", "silent_probability")
"""Those of a table that its file holds."""
FORMAT, FORMAT_VERSION = "effcap policy", 3

_LONGEST_TRACE = 1_000_000  # a longer one is named in the file, but not copied into it


def header(made_for: Requirement | None, is_new_kind: bool = False) -> dict[str, Any]:
    """The lowest version that holds the policy, so that an older release refuses only what it would misread."""
    version = 2 if is_new_kind or (made_for and made_for.traffic) else 1
    version = 3 if made_for and (made_for.least_power or not made_for.tdd.is_full) else version
    return {"format": FORMAT, "format_version": version, "made_by": f"effcap {__version__}"}


def described(signal: Signal, fading: Fading) -> dict[str, Any]:
    """The signal and the channel."""
    sent, channel = describe(signal), describe(fading)
    if sent["kind"] == "omitted":
        raise InputError(f"{signal.name} is not a kind of signal that a file can hold; save the table as CSV")
    if np.size(channel.get("gains", ())) > _LONGEST_TRACE:
        channel = describe(Omitted(fading.name))
    if channel["kind"] == "omitted" and not isinstance(fading, Omitted):
        warn(f"the file names the channel {fading.name} but cannot hold it; give it again to simulate")
    return {"signal": sent, "fading": channel}


def rebuilt(solved: dict[str, Any]) -> tuple[Signal, Fading]:
    """The reverse of `described`."""
    signal, fading = rebuild(solved["signal"]), rebuild(solved["fading"])
    if not (isinstance(signal, Signal) and isinstance(fading, Fading)):
        raise InputError("its signal or its fading is not one")
    return signal, fading


def requirement_parts(made_for: Requirement | None, achieved: float | None) -> dict[str, Any]:
    """The keys `traffic` and `target`."""
    if made_for is None:
        return {"traffic": None, "target": None}
    traffic: dict[str, Any] = {
        "arrival": made_for.arrival,
        "frame": made_for.frame,
        "doppler": made_for.doppler,
        "deadline": made_for.deadline,
    }
    traffic |= {"round_trip": made_for.round_trip} if made_for.round_trip > 1 else {}
    traffic |= {} if made_for.tdd.is_full else {"tdd": made_for.tdd.pattern, "direction": made_for.tdd.direction}
    traffic |= {"least_power": made_for.least_power} if made_for.least_power else {}
    if made_for.traffic is not None:
        traffic |= {"packets": describe(made_for.traffic), "drop_late": made_for.drop_late}
        if traffic["packets"]["kind"] == "omitted":
            raise InputError(f"{made_for.traffic.name} is not a kind of traffic that a file can hold")
    target = {"violation": made_for.violation, "buffer": made_for.buffer, "peak_db": made_for.peak_db}
    return {
        "traffic": traffic,
        "target": made_for.violation and target | {"method": made_for.method, "achieved": achieved},
    }


def optional(part: dict[str, Any] | None, key: str, allowed: Range) -> float | None:
    """A number that may be missing."""
    return None if not part or part.get(key) is None else real(key, part[key], allowed)


def requirement_of(document: dict[str, Any]) -> Requirement | None:
    """The reverse of `requirement_parts`. Release 0.1 wrote no target."""
    traffic, target = document["traffic"], document.get("target")
    if not traffic:
        return None
    return Requirement(
        arrival=real("arrival", traffic["arrival"], POSITIVE),
        frame=real("frame", traffic["frame"], POSITIVE),
        doppler=optional(traffic, "doppler", POSITIVE),
        deadline=real("deadline", traffic["deadline"], NON_NEGATIVE),
        buffer=optional(target, "buffer", POSITIVE),
        violation=optional(target, "violation", PROBABILITY),
        peak_db=optional(target, "peak_db", FINITE),
        method=choose("method", target["method"], METHODS) if target else None,
        traffic=as_traffic(rebuild(traffic["packets"])) if "packets" in traffic else None,
        drop_late=traffic.get("drop_late") is True,
        round_trip=whole("round_trip", traffic.get("round_trip", 1), 1, LONGEST_ROUND_TRIP),
        tdd=as_tdd(traffic.get("tdd"), traffic.get("direction")),
        least_power=optional(traffic, "least_power", NON_NEGATIVE) or 0.0,
    )
