"""The options that describe a real link."""

import dataclasses
from typing import Annotated, Any

from cyclopts import Group, Parameter

from effcap.cli import quantities as units
from effcap.support.errors import InputError

Text = Annotated[str | None, Parameter(allow_leading_hyphen=True)]

_LIGHT = 299_792_458.0
# Each option's argument in the library, and its dimension.
ARGUMENTS = {
    "rate": ("rate", units.RATE),
    "average_power": ("average_dbm", units.DBM),
    "violation": ("violation", units.FRACTION),
    "delay": ("delay", units.TIME),
    "buffer": ("buffer", units.SIZE),
    "bandwidth": ("bandwidth", units.FREQUENCY),
    "frame": ("frame", units.TIME),
    "path_loss": ("path_loss_db", units.RATIO),
    "noise_figure": ("noise_figure_db", units.RATIO),
    "peak_limit": ("peak_limit_dbm", units.DBM),
    "gap": ("gap_db", units.RATIO),
    "doppler": ("doppler", units.FREQUENCY),
    "circuit_power": ("circuit_power", units.WATTS),
    "amplifier_efficiency": ("amplifier_efficiency", units.FRACTION),
    "min_efficiency": ("min_bits_per_joule", units.ENERGY),
}


@Parameter(name="*", group=Group("The link; every value needs its unit", sort_key=1))
@dataclasses.dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """A requirement in physical units.

    Args:
        rate: The arrival rate, as in 1Mbps.
        average_power: In place of --rate: find the greatest rate for this budget, as in 20dBm or 100mW.
        delay: The deadline, as in 10ms.
        buffer: In place of --delay: the buffer's size, as in 64kbit or 8kB.
        violation: How often the target may be missed, as in 1e-5.
        bandwidth: As in 180kHz.
        frame: How long one power and rate are held, as in 1ms.
        path_loss: The loss at a gain of 1, as in 110dB.
        noise_figure: As in 7dB. By default 0dB.
        peak_limit: A cap on every frame's power, as in 23dBm.
        gap: How much more SNR the real code needs, as in 2dB.
        doppler: The greatest Doppler shift, as in 10Hz. Without it, frames are independent.
        speed: With --carrier, in place of --doppler, as in 30km/h.
        carrier: As in 3.5GHz.
        circuit_power: Drawn besides the amplifier's, as in 100mW. It adds bit/J to the answer.
        amplifier_efficiency: As in 0.35 or 35%.
        min_efficiency: A floor, as in 2Mbit/J.
    """

    rate: Text = None
    average_power: Text = None
    delay: Text = None
    buffer: Text = None
    violation: Text = None
    bandwidth: Text = None
    frame: Text = None
    path_loss: Text = None
    noise_figure: Text = None
    peak_limit: Text = None
    gap: Text = None
    doppler: Text = None
    speed: Text = None
    carrier: Text = None
    circuit_power: Text = None
    amplifier_efficiency: Text = None
    min_efficiency: Text = None

    def keywords(self, parse: Any = units.quantity) -> dict[str, Any]:
        """The options that were given, as `design` takes them. `parse` reads one option's text."""
        given = {name: text for name, text in vars(self).items() if text is not None}
        found = {
            ARGUMENTS[name][0]: parse(name, text, ARGUMENTS[name][1])
            for name, text in given.items()
            if name in ARGUMENTS
        }
        if self.speed is not None or self.carrier is not None:
            found["doppler"] = doppler_shift(self.doppler, self.speed, self.carrier, parse)
        return found


NO_LINK_OPTIONS = LinkOptions()


def doppler_shift(doppler: Any, speed: Any, carrier: Any, parse: Any = units.quantity) -> Any:
    """The shift in hertz, given either way, or None."""
    if speed is None and carrier is None:
        return parse("doppler", doppler, units.FREQUENCY)
    if doppler is not None or speed is None or carrier is None:
        raise InputError("give either --doppler, or both --speed and --carrier")
    speeds, per_speed = (
        parse("speed", speed, units.SPEED),
        units.quantity("carrier", carrier, units.FREQUENCY) / _LIGHT,
    )
    return [value * per_speed for value in speeds] if isinstance(speeds, list) else speeds * per_speed
