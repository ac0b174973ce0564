"""A link's watts, seconds and hertz."""

import math
from typing import NamedTuple

_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)


class Radio(NamedTuple):
    """The band and the way from the amplifier to the receiver."""

    bandwidth: float
    path_loss_db: float
    noise_figure_db: float
    peak_limit_dbm: float | None
    min_power_dbm: float | None = None

    @property
    def unit_dbm(self) -> float:
        """The transmit power that arrives as strong as the noise at a gain of 1."""
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(self.bandwidth) + self.noise_figure_db + self.path_loss_db

    @property
    def peak_db(self) -> float | None:
        """The cap in the solver's units."""
        return None if self.peak_limit_dbm is None else self.peak_limit_dbm - self.unit_dbm

    @property
    def least_power(self) -> float:
        """Of a frame that is not silent, in units of the noise."""
        return 0.0 if self.min_power_dbm is None else 10 ** ((self.min_power_dbm - self.unit_dbm) / 10)

    def in_dbm(self, power: float) -> float:
        """A power in the solver's units, as it is sent."""
        return 10 * math.log10(power) + self.unit_dbm


class Supply(NamedTuple):
    """What the transmitter draws, and the least efficiency that is acceptable."""

    circuit_power: float | None = None
    amplifier_efficiency: float = 1.0
    min_bits_per_joule: float | None = None
    sleep_power: float | None = None
    battery: float | None = None

    @property
    def is_given(self) -> bool:
        """Whether the power drawn is asked about."""
        return self.circuit_power is not None or self.battery is not None

    def life(self, drawn: float | None) -> float | None:
        """The battery's, in seconds."""
        return None if self.battery is None or drawn is None else self.battery / drawn

    def drawn(self, average_dbm: float, awake_share: float = 1.0) -> float:
        """The mean watts."""
        circuit = self.circuit_power or 0.0
        asleep = circuit if self.sleep_power is None else self.sleep_power
        return 10 ** (average_dbm / 10 - 3) / self.amplifier_efficiency + asleep + awake_share * (circuit - asleep)

    def bits_per_joule(self, rate: float, average_dbm: float, awake_share: float = 1.0) -> float:
        """The rate over the power drawn."""
        return float(rate / self.drawn(average_dbm, awake_share))

    def waking(self, unit_dbm: float) -> float:
        """What a frame draws for not sleeping, as the transmit power that would draw as much, in the solver's units."""
        watts = 0.0 if self.sleep_power is None else (self.circuit_power or 0.0) - self.sleep_power
        return watts * self.amplifier_efficiency / 10 ** (unit_dbm / 10 - 3)
