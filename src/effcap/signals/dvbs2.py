"""The modes of DVB-S2 (ETSI EN 302 307, table 13), for normal frames without pilots."""

from effcap.signals.rate_table import RateTable

# fmt: off
# In order of MODCOD, from 1: the ideal Es/N0 in dB, and the bits in a symbol.
_MODES = (
    (-2.35, 0.490243), (-1.24, 0.656448), (-0.30, 0.789412), (1.00, 0.988858), (2.23, 1.188304), (3.10, 1.322253),
    (4.03, 1.487473), (4.68, 1.587196), (5.18, 1.654663), (6.20, 1.766451), (6.42, 1.788612), (5.50, 1.779991),
    (6.62, 1.980636), (7.91, 2.228124), (9.35, 2.478562), (10.69, 2.646012), (10.98, 2.679207), (8.97, 2.637201),
    (10.21, 2.966728), (11.03, 3.165623), (11.61, 3.300184), (12.89, 3.523143), (13.13, 3.567342), (12.73, 3.703295),
    (13.64, 3.951571), (14.28, 4.119540), (15.69, 4.397854), (16.05, 4.453027),
)
# fmt: on


def dvbs2() -> RateTable:
    """The 28 modes, at the standard's Es/N0."""
    return RateTable(*zip(*_MODES, strict=True), name="dvbs2")
