"""Writes a synthetic drive-test log: Nakagami fading under slow shadowing, with some samples missing."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(1)
shadowing = np.convolve(rng.normal(size=609), np.ones(10) / np.sqrt(10), "valid")
snr_db = 12 + 2 * shadowing + 10 * np.log10(rng.gamma(2, 0.5, 600))
rows = [
    f"{second},{level - 105:.0f},{'-' if second % 25 == 7 else f'{level:.1f}'}" for second, level in enumerate(snr_db)
]
Path("synthetic-log.csv").write_text("\n".join(["# Synthetic data, not a measurement", "Time,RSRP,SNR", *rows, ""]))
