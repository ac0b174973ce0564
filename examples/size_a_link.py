"""Sizes a link for independent frames, then shows what slow fading does to it."""

import effcap

link = effcap.design(
    "64qam",
    "rayleigh",
    rate=1e6,
    delay=0.01,
    violation=1e-5,
    bandwidth=180e3,
    frame=1e-3,
    path_loss_db=110,
    noise_figure_db=7,
)
print(f"{link.average_dbm:.1f} dBm on average, {link.peak_dbm:.1f} dBm at the peak")
independent = effcap.simulate(link, frames=1e6, seed=0, method="tilted")
print(f"late on independent frames: {independent.violation(10):.1e}")
print(f"late at 10 Hz Doppler: {effcap.simulate(link, frames=1e6, seed=0, doppler=10).violation(10):.0%}")
