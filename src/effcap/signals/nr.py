"""The CQI tables of 5G NR (3GPP TS 38.214, section 5.2.2.1), with thresholds derived here."""

import numpy as np

from effcap.signals import standard
from effcap.signals.bicm import Bicm
from effcap.signals.rate_table import RateTable

# For each table: bits per symbol, and the code rates × 1024 that go with them.
_CQI = {
    1: {2: [78, 120, 193, 308, 449, 602], 4: [378, 490, 616], 6: [466, 567, 666, 772, 873, 948]},
    2: {2: [78, 193, 449], 4: [378, 490, 616], 6: [466, 567, 666, 772, 873], 8: [711, 797, 885, 948]},
    3: {2: [30, 50, 78, 120, 193, 308, 449, 602], 4: [378, 490, 616], 6: [466, 567, 666, 772]},
}


def cqi_table(number: int) -> RateTable:
    """Each mode's threshold is the SNR at which its modulation's bit-wise rate equals its own."""
    thresholds, rates = [], []
    for bits, code_rates in _CQI[number].items():
        modulation, wanted = Bicm(standard.qam(2**bits)), bits * np.array(code_rates) / 1024
        low, high = np.full(len(wanted), -30.0), np.full(len(wanted), 40.0)
        for _ in range(50):
            middle = (low + high) / 2
            enough = modulation._bits(10 ** (middle / 10)) >= wanted
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        thresholds += high.tolist()
        rates += wanted.tolist()
    table = RateTable(thresholds, rates, name=f"nr-cqi{number}")
    table._caveats = (
        "The standard gives no SNR thresholds. These are derived from each modulation's bit-wise rate, "
        "plus gap_db, which is 0 unless it is set.",
    )
    return table
