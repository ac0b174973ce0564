"""Designs across traffic, knowledge, HARQ, antennas and policies, whose powers release 0.2.0 is held to."""

BAND = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110, "violation": 1e-2}
STEADY = BAND | {"rate": 300e3, "delay": 0.01}
PERIODIC = BAND | {"traffic": "periodic:size=40B,interval=10ms", "delay": 0.006}
POISSON = BAND | {"traffic": "poisson:size=50B,interval=8ms", "delay": 0.01}
VIDEO = {
    "traffic": "xr:rate=10Mbps,fps=60",
    "delay": 0.01,
    "violation": 1e-2,
    "bandwidth": 10e6,
    "frame": 5e-4,
    "path_loss_db": 100,
}
STALE = {"doppler": 60, "knowledge": "stale:delay=2ms"}
HARQ = {"harq": 3, "round_trip": 2e-3}
BACKLOG, OPTIMAL, CONSTANT = ({"policy": name} for name in ("backlog", "optimal", "constant"))
SLEEP = {"circuit_power": 0.02, "sleep_power": 1e-5, "amplifier_efficiency": 0.35, "path_loss_db": 125}
TAPS = "tdl-c:delay_spread=300ns,receive=2"

DESIGNS = {
    "steady, exact": ("16qam", "rayleigh", STEADY | BACKLOG | {"violation": 1e-5}),
    "steady, modes, capped": ("nr-cqi1", "nakagami:m=2", STEADY | BACKLOG | {"peak_limit_dbm": 0}),
    "steady, moving": ("64qam", "rayleigh", STEADY | BACKLOG | {"doppler": 50}),
    "steady, slow": ("64qam", "rayleigh", STEADY | BACKLOG | {"doppler": 10, "violation": 1e-3}),
    "steady, slow, paper's": ("64qam", "rayleigh", STEADY | {"doppler": 10, "violation": 1e-3}),
    "steady, slow, rare": ("64qam", "rayleigh", STEADY | BACKLOG | {"doppler": 30, "violation": 1e-6}),
    "steady, slow, rare, paper's": ("64qam", "rayleigh", STEADY | {"doppler": 30, "violation": 1e-6}),
    "steady, long deadline": ("16qam", "rayleigh", STEADY | BACKLOG | {"doppler": 100, "delay": 0.5}),
    "steady, constant": ("16qam", "rician:k=3", STEADY | CONSTANT | {"doppler": 30}),
    "steady, bands": ("16qam", "rayleigh:bands=3,receive=2", STEADY | BACKLOG),
    "steady, loaded bands": ("qpsk", "rayleigh:bands=4", STEADY | BACKLOG),
    "steady, streams": ("16qam", "rayleigh:transmit=2,receive=2", STEADY | {"doppler": 50, "rate": 600e3}),
    "steady, stale": ("nr-cqi1", "rayleigh", STEADY | STALE | BACKLOG),
    "steady, stale, paper's": ("nr-cqi1", "rayleigh", STEADY | STALE),
    "steady, stale, HARQ": ("16qam", "rayleigh", STEADY | STALE | HARQ | BACKLOG),
    "steady, estimates": ("16qam", "rayleigh", STEADY | BACKLOG | {"knowledge": "estimate:correlation=0.9"}),
    "steady, blind, HARQ": ("16qam", "rayleigh", STEADY | {"knowledge": "none", "harq": 4}),
    "steady, short packets": ("qpsk", "rayleigh", STEADY | BACKLOG | {"rate": 100e3, "packet_error": 1e-2}),
    "periodic, exact": ("qpsk", "rayleigh", PERIODIC | {"drop_late": True}),
    "periodic, paper's": ("qpsk", "rayleigh", PERIODIC | OPTIMAL),
    "periodic, moving, capped": ("16qam", "rayleigh", PERIODIC | {"doppler": 30, "peak_limit_dbm": 5}),
    "periodic, stale": ("nr-cqi1", "rayleigh", PERIODIC | STALE),
    "periodic, stale, HARQ": ("nr-cqi1", "rayleigh", PERIODIC | STALE | HARQ),
    "periodic, stale, HARQ, paper's": ("nr-cqi1", "rayleigh", PERIODIC | STALE | HARQ | OPTIMAL),
    "periodic, stale, constant": ("16qam", "rayleigh:receive=2", PERIODIC | STALE | CONSTANT),
    "periodic, blind, HARQ": ("qpsk", "rayleigh", PERIODIC | {"knowledge": "none", "harq": 4}),
    "periodic, taps, rare": ("16qam", TAPS, PERIODIC | STALE | {"violation": 1e-5}),
    "poisson": ("16qam", "nakagami:m=2", POISSON),
    "poisson, moving, constant": ("16qam", "rayleigh", POISSON | CONSTANT | {"doppler": 30}),
    "poisson, stale, HARQ": ("nr-cqi1", "rayleigh:receive=2", POISSON | STALE | HARQ | {"delay": 0.02}),
    "poisson, long deadline": ("qpsk", "rayleigh", POISSON | {"doppler": 30, "delay": 0.1}),
    "poisson, asleep": (
        "qpsk",
        "rayleigh",
        POISSON | SLEEP | {"traffic": "poisson:size=50B,interval=200ms", "delay": 0.1},
    ),
    "on and off": ("64qam", "rayleigh", BAND | {"traffic": "onoff:rate=400kbps,on=20ms,off=80ms", "delay": 0.01}),
    "video": ("256qam", "rayleigh", VIDEO | {"doppler": 30}),
    "video, modes, paper's": ("nr-mcs1", "rayleigh:receive=2", VIDEO | OPTIMAL | {"doppler": 10, "delay": 0.03}),
}
