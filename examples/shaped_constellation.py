"""Finds the Maxwell–Boltzmann shaping of 64-QAM that gives the most effective capacity."""

import numpy as np

import effcap

points = effcap.as_signal("64qam").points
signals = []
for steepness in (0, 0.4, 0.8, 1.2, 1.6):
    weights = np.exp(-steepness * abs(points) ** 2)
    signals.append(effcap.Constellation(points, probabilities=weights / weights.sum(), name=f"shaping {steepness}"))
grid = effcap.sweep(signals, "rician:k_db=6", snr_db=np.arange(5, 26), theta=0.1)
print(grid.effective_capacity.idxmax("signal").squeeze(drop=True).to_series())
effcap.plots.plot_sweep(grid).figure.savefig("shaping.png")
