"""Redraws the manual's pictures, beside this file."""

from pathlib import Path

import effcap
from effcap import paper, plots

HERE = Path(__file__).parent
LINK = {"rate": 5e5, "delay": 0.01, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}

pictures = {f"figure-{name}": paper.draw_figure(name) for name in ("1a", "1b", 2, 3, 4, "5a", "5b", 6, 7, 8)}
pictures["policy"] = plots.plot_policy(effcap.solve("16qam", "rayleigh", snr_db=10, theta=0.1))
pictures["nr-policy"] = plots.plot_policy(effcap.solve("nr-cqi1:gap_db=2", "rayleigh", snr_db=10, theta=0.1))
sized = effcap.design("64qam", "rayleigh", doppler=10, noise_figure_db=7, **LINK)
pictures["tail-independent"] = plots.plot_tails(sized.independent.confirmation)
pictures["tail-doppler"] = plots.plot_tails(sized.confirmation)
pictures["budget"] = plots.plot_explanation(effcap.explain(sized))
steady = LINK | {"rate": 1.8e5, "delay": 0.005, "violation": 1e-5}
pictures["backlog-map"] = plots.plot_policy(effcap.design("16qam", "rayleigh", policy="backlog", **steady))
bursty = LINK | {"rate": None, "traffic": "poisson:size=150B,interval=15ms", "delay": 0.015, "violation": 1e-2}
pictures["queue"] = plots.plot_queue(effcap.design("16qam", "rayleigh", doppler=40, **bursty))[0]
wide = "etu:bandwidth=1.44MHz,subcarriers=24,transmit=2,receive=2"
pictures["allocation"] = plots.plot_policy(effcap.solve("16qam", wide, snr_db=8, theta=0.1))
curves = effcap.read_error_curves(HERE.parents[1] / "examples" / "synthetic-curves.csv", rates="nr-mcs1")
pictures["error-curves"] = plots.plot_error_curves(curves)
with plots.style("column"):
    grid = effcap.sweep(["qpsk", "16qam"], ["nakagami:m=1:4:0.5", "rician:k_db=5"], snr_db=10, theta=1)
    plots.plot_sweep(grid).figure.savefig(HERE / "column.png", dpi=140)
    pairs = [
        [effcap.User(one, law, theta=0.5) for law in ("rayleigh", "rayleigh:omega=0.1")]
        for one in ("gaussian", "16qam")
    ]
    regions = [effcap.capacity_region(pair, access=one, snr_db=15) for pair in pairs for one in ("noma", "tdma")]
    plots.plot_region(regions).figure.savefig(HERE / "regions.png", dpi=140)
for name, ax in pictures.items():
    ax.figure.savefig(HERE / f"{name}.png", dpi=90)
