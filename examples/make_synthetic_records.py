"""Writes synthetic files in the shapes of real ones: channel matrices, a sensor's hourly log, and video frames."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(2)
NOTE = "# Synthetic data, not a measurement"

# Two taps of 40 scatterers each at 40 Hz: 800 packets, 1 ms apart, on 8 subcarriers and 2 antennas.
shifts, phases = 40 * np.cos(rng.uniform(0, 2 * np.pi, (2, 2, 40))), rng.uniform(0, 2 * np.pi, (2, 2, 40))
taps = np.exp(1j * (2e-3 * np.pi * np.arange(800)[:, None, None, None] * shifts + phases)).sum(axis=3) * [0.13, 0.09]
csi = (taps @ np.exp(-2j * np.pi * np.outer([0, 1], np.arange(8) / 8))).transpose(0, 2, 1)
np.savez_compressed("synthetic-csi.npz", csi=csi.astype(np.complex64).round(2), time_us=1000 * np.arange(800))

levels = -112 + 3 * np.sin(np.arange(240) * np.pi / 12) + rng.normal(0, 2, 240)
hours = [f"{1_700_000_000 + 3600 * (hour + (hour > 100))};{level:.1f}" for hour, level in enumerate(levels)]
Path("synthetic-sensor.csv").write_text("\n".join([NOTE, "timestamp;RSSI", *hours, ""]))

frames = [f"{at / 60:.4f},{size:.0f}" for at, size in enumerate(rng.normal(2000, 250, 300))]
Path("synthetic-video.csv").write_text("\n".join([NOTE, "time_s,bytes", *frames, ""]))
