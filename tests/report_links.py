"""Six links with reports, on which a table from backward induction over 400,000 drawn paths was measured apart."""

import math
from typing import NamedTuple

import numpy as np
import oracles
import rig

import effcap

THRESHOLDS_DB, BITS = (-4, -1, 2, 5, 8, 11, 14, 17), (60, 100, 180, 260, 380, 520, 660, 800)
SIGNAL = effcap.RateTable(THRESHOLDS_DB, np.array(BITS) / 180)
MODES = dict(enumerate(zip(THRESHOLDS_DB, BITS, strict=True), 1))
PATH_LOSS_DB = 110 - 10 * math.log10(1.380649e-23 * 290 * 1e3 * 180e3) % 1
UNIT_DBM = -12  # so that whole dBm are whole dB of SNR


class ReportLink(NamedTuple):
    """Times are in frames of 1 ms. Last come the mean SNRs: the table's, and the outer loop's at 0.1 and best."""

    size_bytes: int
    deadline: int
    violation: float
    doppler: float
    receivers: int
    reports: tuple[int, int, float, float]
    """Delay, period, error and step."""
    is_tdd: bool
    table_db: float
    outer_loop_db: float
    best_outer_loop_db: float

    def design(self, **changes):
        delay, period, error, step = self.reports
        link = {
            "traffic": f"periodic:size={self.size_bytes}B,interval=10ms",
            "delay": self.deadline / 1000,
            "violation": self.violation,
            "doppler": self.doppler,
            "knowledge": f"report:delay={delay}ms,period={period}ms,error={error}dB,step={step}dB",
            "peak_limit_dbm": UNIT_DBM + 33,
            **({"tdd": "DDDUU", "direction": "uplink", "min_power_dbm": UNIT_DBM + 5} if self.is_tdd else {}),
        }
        link |= {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": PATH_LOSS_DB, "drop_late": True}
        return effcap.design(SIGNAL, f"rayleigh:receive={self.receivers}", **link | changes)

    def gains(self, rng, frames):
        return sum(oracles.clarke(rng, frames, self.doppler / 1000) for _ in range(self.receivers))

    def drive(self, library, gains, rng, *, worse_db=0, levels_db=None, **more):
        delay, period, error, step = self.reports
        return rig.drive(
            library,
            gains,
            rig.reported(gains, rng, error, step) if levels_db is None else levels_db,
            {number: (threshold + worse_db, bits) for number, (threshold, bits) in MODES.items()},
            UNIT_DBM,
            rig.periodic(len(gains), 8 * self.size_bytes, 10, self.deadline),
            delay=delay,
            period=period,
            shares=(0, 0, 0, 1, 1) if self.is_tdd else (1,),
            drop_late=1,
            **more,
        )


LINKS = {
    "exact": ReportLink(100, 8, 1e-2, 30, 1, (2, 1, 0, 0), False, 4.75, 14.86, 14.45),
    "noisy": ReportLink(100, 8, 1e-2, 30, 1, (2, 1, 1, 1), False, 7.18, 14.77, 14.40),
    "sparse": ReportLink(100, 8, 1e-2, 30, 1, (2, 5, 1, 2), False, 8.73, 16.69, 16.53),
    "slow": ReportLink(100, 8, 1e-3, 10, 2, (3, 2, 1, 1), False, 1.44, 16.73, 9.54),
    "fast": ReportLink(50, 5, 1e-2, 60, 1, (1, 1, 2, 1), False, 4.46, 9.91, 9.90),
    "TDD": ReportLink(50, 10, 1e-2, 30, 1, (2, 5, 1, 2), True, 5.87, 13.21, 12.69),
}
