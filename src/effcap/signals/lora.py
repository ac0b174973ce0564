"""LoRa's spreading factors, at the code rate 4/5."""

import numpy as np

from effcap.signals.rate_table import RateTable

_FACTORS = np.arange(12, 6, -1)


def lora() -> RateTable:
    """Spreading factor SF carries 0.8·SF/2^SF bit/s/Hz, from −7.5 dB at SF 7, and 2.5 dB less for each further one."""
    table = RateTable(-7.5 - 2.5 * (_FACTORS - 7), 0.8 * _FACTORS / 2.0**_FACTORS, name="lora")
    table.indices = _FACTORS
    table.caveats = ("LoRa's preamble, header and duty cycle are left out, and a packet may be cut at any frame.",)
    return table
