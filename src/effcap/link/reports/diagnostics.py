"""What a designer should know about a design that nevertheless meets its target."""

from effcap.link.link import Link
from effcap.link.sizing.performance import Spending
from effcap.support.names import option

_MOST_DBM = 60.0  # a kilowatt
_MOST_PEAK_TO_AVERAGE_DB = 30.0


def diagnose(link: Link, rate: float, spent: Spending) -> list[str]:
    """The warnings for this design."""
    radio, found = link.radio, []
    if (deadline := link.target.deadline(rate, link.frame)) < 1 and link.traffic is None:
        found.append(
            f"the target is {deadline:.3g} of one frame's arrivals, so nearly every frame must carry its own bits "
            f"whatever its fade, at any power; shorten the frame, or give --peak-limit (peak_limit_dbm= in Python)"
        )
    peak, average = radio.in_dbm(spent.peak), radio.in_dbm(spent.average / (spent.awake_share if link.traffic else 1))
    if radio.peak_limit_dbm is None and (peak > _MOST_DBM or peak - average > _MOST_PEAK_TO_AVERAGE_DB):
        found.append(
            f"the peak power is {peak:.4g} dBm, {peak - average:.3g} dB over the average, which no amplifier could "
            "give; say what yours can with --peak-limit (peak_limit_dbm= in Python)"
        )
    if link.supply.circuit_power is None and link.supply.battery is not None:
        found.append(f"the battery's life counts only the amplifier, since no {option('circuit_power')} was given")
    elif link.supply.circuit_power is None and link.supply.amplifier_efficiency != 1:
        found.append(
            f"{option('amplifier_efficiency')} has no effect without {option('circuit_power')}, which may be 0 W"
        )
    return found
