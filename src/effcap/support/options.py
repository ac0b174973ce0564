"""The table of options. The library, the command line, study files and sweeps all read it."""

import math
from typing import Any, NamedTuple, TypeVar

from effcap.support import units
from effcap.support.checks import DECIBELS, FINITE, FRACTION, NON_NEGATIVE, POSITIVE, PROBABILITY, Range
from effcap.support.option import Form, Option

_Record = TypeVar("_Record", bound=NamedTuple)

_LOSS = Range(0, 400, "from 0 to 400 dB; a loss is positive")
_PER_HERTZ = "bit/s/Hz"

SIGNAL_NAMES = (
    "gaussian, bpsk, qpsk, ook, <M>pam, <M>psk, <M>qam, 16apsk, 32apsk, nr-cqi1 to 3, nr-mcs1 and 2, dvbs2, lora, or "
    "a file of points, of modes or of error curves"
)


def _grouped(title: str, *members: Option) -> tuple[Option, ...]:
    return tuple(member.variant(group=title) for member in members)


# fmt: off
SIGNAL = Option("signal", f"{SIGNAL_NAMES}.", "16qam", Form.INPUT, required=True, label="Signal")
FADING = Option(
    "fading",
    "awgn, rayleigh, nakagami:m=2, rician:k_db=5, lognormal:sigma_db=8, kappa-mu:kappa=2,mu=1.5, "
    "tdl-c:delay_spread=300ns and others; each also with transmit=, receive= or bands=. Or a file with a trace, a "
    "chain or channel matrices (- for stdin).",
    "nakagami:m=2", Form.INPUT, required=True, label="Channel",
)
POLICY = Option(
    "policy", "optimal, constant, gaussian, mercury, waterfilling, inversion or low-power.", "constant",
    default="optimal", label="Policy",
)
SEED = Option(
    "seed", "The same seed gives the same frames.", "1", Form.WHOLE, Range(0, math.inf, ""), default=0, label="Seed"
)
WORKERS = Option("workers", "The threads to use. By default all cores.", "1", Form.WHOLE)
JSON = Option("json", "Print strict JSON instead of a table.", form=Form.SWITCH)

SNR = Option(
    "snr_db", "The budget on the average power, in dB over the noise. For a column of SNRs, their mean.", "7",
    units.DECIBELS, DECIBELS, label="Average SNR", unit="dB",
)
THETA = Option(
    "theta", "The QoS exponent per bit. 0 and inf are exact limits.", "0.3", units.NUMBER,
    Range(0, math.inf, "0 or more; inf is allowed"), required=True, label="QoS exponent θ", unit="1/bit",
)
TB = Option(
    "tb", "The symbols in a frame. By default 1, or a short packet's blocklength.", "20", units.NUMBER, POSITIVE,
    label="Frame length TB", unit="symbols",
)
PEAK = Option(
    "peak_db", "A cap on the power in every frame, in dB over the noise.", "5.5", units.DECIBELS,
    Range(DECIBELS.low, math.inf, f"{DECIBELS.low:g} dB or more"), label="Power cap", unit="dB",
)
CAPACITY = Option(
    "capacity", "In place of --snr-db: find the least budget for this many bit/s/Hz.", "1", units.NUMBER,
    Range(1e-30, 1e30, "a finite rate above 0, in bit/s/Hz"),
)
ALLOCATION = Option(
    "allocation", "optimal, or equal power on every subcarrier and antenna.", "equal", default="optimal",
    label="Allocation", choices=("optimal", "equal"),
)
BOOTSTRAP = Option("bootstrap", "For a trace, add a 95% interval on the capacity.", form=Form.SWITCH)

PROTECTION = (CROSS_FADING, INTERFERENCE, PEAK_INTERFERENCE) = _grouped(
    "A protected receiver",
    Option("cross_fading", "The law of the gain to someone else's receiver", "rayleigh", label="Cross channel"),
    Option(
        "interference_db", "A limit on the mean power that reaches it, in dB over the noise", "0", units.DECIBELS,
        DECIBELS, label="Mean interference", unit="dB",
    ),
    Option(
        "peak_interference_db", "A limit on that power in every frame", "3", units.DECIBELS, DECIBELS,
        label="Peak interference", unit="dB",
    ),
)
ACCESS = Option(
    "access", "tdma, noma or fixed.", "noma", default="tdma", label="Access", choices=("tdma", "noma", "fixed")
)
WEIGHT = Option("weight", "Of a user's capacity in the sum", "2", units.NUMBER, NON_NEGATIVE, label="Weight")
USER_THETA = THETA.variant(allowed=NON_NEGATIVE)
USER_CAPACITY = CAPACITY.variant(allowed=NON_NEGATIVE, label="Capacity", unit=_PER_HERTZ)
REGION_POINTS = Option(
    "points", "On a region's boundary; by default 33", "9", Form.WHOLE, Range(2, 1000, ""), label="Points"
)

CIRCUIT_OVER_NOISE = Option(
    "circuit_power", "Linear, in units of the noise power. For watts, use design.", "2", units.NUMBER, NON_NEGATIVE,
    required=True,
)
MIN_EFFICIENCY = Option(
    "min_efficiency", "A floor, in bit/s/Hz per unit of noise power.", "0.3", units.NUMBER, NON_NEGATIVE
)
SHARE = Option("share", "A floor, as a share of the greatest efficiency.", "0.9", units.FRACTION, PROBABILITY)

FRAMES = Option(
    "frames", "How many to simulate.", "3e4", Form.WHOLE, Range(1, 1e12, ""), default=10_000_000, label="Frames"
)
ARRIVAL = Option(
    "arrival", "In bit/s/Hz. By default a design's rate, or else the effective capacity.", "0.4", units.NUMBER,
    POSITIVE, label="Arrival rate", unit=_PER_HERTZ,
)
METHOD = Option(
    "method", "plain, or tilted for rare delays.", "tilted", default="plain",
    label="Method",
)
DEADLINE = Option(
    "deadline", "To simulate: delays, in frames.", "3", units.NUMBER, NON_NEGATIVE, label="Deadline", unit="frames"
)

LINK = (
    RATE, AVERAGE_POWER, DELAY, BUFFER, VIOLATION, BANDWIDTH, FRAME, PATH_LOSS, NOISE_FIGURE, PEAK_LIMIT, GAP, DOPPLER,
    SPEED, CARRIER, CIRCUIT_POWER, AMPLIFIER_EFFICIENCY, MIN_BITS_PER_JOULE, SLEEP_POWER, BATTERY, MIN_POWER, TDD,
    DIRECTION,
) = _grouped(
    "The link; every value needs its unit",
    Option("rate", "The arrival rate", "300kbps", units.RATE, POSITIVE, label="Rate", unit="bit/s"),
    Option(
        "average_dbm", "The budget, to find the rate or what --find names", "20dBm", units.DBM, DECIBELS,
        key="average_power", label="Average power", unit="dBm",
    ),
    Option("delay", "The deadline", "20ms", units.TIME, POSITIVE, label="Delay", unit="s"),
    Option("buffer", "In place of --delay: the buffer's size", "8kB", units.SIZE, POSITIVE, label="Buffer", unit="bit"),
    Option(
        "violation", "How often the target may be missed", "1e-5", units.FRACTION,
        Range(1e-300, 1 - 1e-9, "above 0 and below 1"), label="Violation probability",
    ),
    Option("bandwidth", "The symbols in a second", "360kHz", units.FREQUENCY, POSITIVE, label="Bandwidth", unit="Hz"),
    Option("frame", "How long one power and rate are held", "0.5ms", units.TIME, POSITIVE, label="Frame", unit="s"),
    Option(
        "path_loss_db", "The loss at a gain of 1", "115dB", units.RATIO, _LOSS, key="path_loss", label="Path loss",
        unit="dB",
    ),
    Option(
        "noise_figure_db", "The receiver's, by default 0dB", "7dB", units.RATIO, _LOSS, key="noise_figure",
        label="Noise figure", unit="dB",
    ),
    Option(
        "peak_limit_dbm", "A cap on every frame's power", "23dBm", units.DBM, DECIBELS, key="peak_limit",
        label="Power cap", unit="dBm",
    ),
    Option(
        "gap_db", "How much more SNR the real code needs", "2dB", units.RATIO, Range(0, 60, "from 0 to 60 dB"),
        key="gap", label="Coding gap", unit="dB",
    ),
    Option(
        "doppler", "The greatest Doppler shift, if frames are not independent", "100Hz", units.FREQUENCY, POSITIVE,
        label="Doppler shift", unit="Hz",
    ),
    Option("speed", "With --carrier, in place of --doppler", "30km/h", units.SPEED),
    Option("carrier", "The frequency that turns --speed into a Doppler shift", "3.5GHz", units.FREQUENCY),
    Option(
        "circuit_power", "Drawn besides the amplifier's, which adds bit/J to the answer", "100mW", units.WATTS,
        NON_NEGATIVE, label="Circuit power", unit="W",
    ),
    Option(
        "amplifier_efficiency", "The power sent over the power drawn", "35%", units.FRACTION, FRACTION,
        label="Amplifier efficiency",
    ),
    Option(
        "min_bits_per_joule", "A floor on the energy efficiency", "2Mbit/J", units.ENERGY, POSITIVE,
        key="min_efficiency", label="Efficiency floor", unit="bit/J",
    ),
    Option(
        "sleep_power", "Drawn in place of the circuit power in a silent frame", "10uW", units.WATTS, NON_NEGATIVE,
        label="Sleep power", unit="W",
    ),
    Option(
        "battery", "The energy that it holds, which adds its life to the answer", "7.2Wh", units.STORED_ENERGY,
        POSITIVE, label="Battery", unit="J",
    ),
    Option(
        "min_power_dbm", "The least power of a frame that is not silent", "-40dBm", units.DBM, DECIBELS,
        key="min_power", label="Least power", unit="dBm",
    ),
    Option("tdd", "One letter a frame: D for down, U for up, and S for 10/14 down", "DDDSU", label="TDD pattern"),
    Option("direction", "With --tdd: uplink or downlink.", "uplink", label="Direction", choices=("uplink", "downlink")),
)
LOSSES = (KNOWLEDGE, HARQ, ROUND_TRIP) = _grouped(
    "A transmitter that can be wrong",
    Option(
        "knowledge",
        "What it sees: perfect, report:delay=2ms,period=5ms,error=1dB,step=2dB, stale:delay=2ms, "
        "estimate:correlation=0.9 or none.",
        "estimate:correlation=0.9", label="Knowledge",
    ),
    Option(
        "harq", "The most times that a block is sent, with Chase combining", "4", Form.WHOLE, Range(1, 16, ""),
        label="Tries allowed",
    ),
    Option(
        "round_trip", "How long until a loss is known; by default a frame", "2ms", units.TIME, POSITIVE,
        label="Round trip", unit="s",
    ),
)
SLOW = (SHADOWING, COVERAGE, MEASURED_AT, FIT) = _grouped(
    "Slow levels and measured channels",
    Option(
        "shadowing", "A slow gain over the fading: a law such as lognormal:sigma_db=8, or a log.",
        "lognormal:sigma_db=6", Form.INPUT, label="Shadowing",
    ),
    Option(
        "coverage", "The share of its levels at which the target must hold; by default 0.95", "90%", units.FRACTION,
        FRACTION, label="Coverage",
    ),
    Option(
        "measured_at_dbm", "In place of --path-loss: the power that was sent when the log was measured", "14dBm",
        units.DBM, DECIBELS, key="measured_at", label="Measured at", unit="dBm",
    ),
    Option("fit", "Design on a model that is fitted to the record in --fading.", form=Form.SWITCH, label="Fit a model"),
)
CELL = (GEOMETRY, USERS, BLOCKS, SCHEDULER, MIN_SATISFIED, POWER_CONTROL, TARGET_BLER, DROPS) = _grouped(
    "The cell",
    Option(
        "geometry",
        "The users' mean SINRs: uniform:low=2dB,high=22dB, normal:mean=6dB,sigma=9dB, a list in dB, or a log.",
        "uniform:low=8dB,high=22dB", Form.INPUT, label="Geometry",
    ),
    Option(
        "users", "By default, the most that can be satisfied. Up to 1,000", "3", Form.WHOLE, Range(1, 1000, ""),
        label="Users",
    ),
    Option(
        "blocks", "The resource blocks in a frame; by default 100", "5", Form.WHOLE, Range(1, 10_000, ""),
        label="Blocks",
    ),
    Option(
        "scheduler", "deadline, which is the default; round-robin, proportional-fair, m-lwdf or edf.", "edf",
        label="Scheduler", choices=("deadline", "round-robin", "proportional-fair", "m-lwdf", "edf"),
    ),
    Option(
        "min_satisfied", "The share of users who must be satisfied; by default 0.9", "50%", units.FRACTION, FRACTION,
        label="Least share satisfied",
    ),
    Option(
        "power_control", "In an uplink: fractional:target=15dB,alpha=0.8, which is the default, or least.", "least",
        label="Power control",
    ),
    Option(
        "target_bler", "That of each user's outer loop, where frames can be lost", "0.02", units.FRACTION,
        Range(1e-6, 0.9, "from 1e-6 to 0.9"), label="Target BLER",
    ),
    Option(
        "drops", "Runs with new users; by default about 1,000 users in all", "3", Form.WHOLE, Range(1, 1e6, ""),
        label="Drops",
    ),
)
FIND = Option(
    "find", "What is left out: average-power, rate, path-loss, delay, violation or bandwidth.", "path-loss",
    label="Find",
)
EXPLAIN = Option("explain", "Add where the decibels go, and what would save some.", form=Form.SWITCH)
LINK_POLICY = POLICY.variant(
    help="backlog, which sees the queue and is the default with --traffic; outer-loop, which is today's practice; or "
    "optimal, or any other of solve.",
    default=None,
)

TRAFFIC_OPTIONS = (
    TRAFFIC, DROP_LATE, TRAFFIC_UNIT, TIME_UNIT, TRAFFIC_COLUMNS, TRAFFIC_WHERE, TRAFFIC_VARIABLE, TRAFFIC_MISSING,
    TRAFFIC_DECIMAL, TRAFFIC_CLOCK, TRAFFIC_SIZES, MAX_GAP,
) = _grouped(
    "Packets",
    Option(
        "traffic",
        "In place of a steady rate: periodic:size=32B,interval=1ms, poisson:size=50B,interval=200ms, "
        "onoff:rate=1Mbps,on=20ms,off=80ms, xr:rate=30Mbps,fps=60, or a capture or a table of packets.",
        "periodic:size=20B,interval=4ms", Form.INPUT, label="Traffic",
    ),
    Option("drop_late", "Discard what can no longer be on time.", form=Form.SWITCH),
    Option("unit", "bytes, bits, kB or the like, where a file of packets does not say.", "bits", key="traffic_unit"),
    Option("time_unit", "s, ms, us or ns, where it does not say.", "ms", key="traffic_time_unit"),
    Option("columns", "Its columns of times and of sizes, by name or index", "0,2", key="traffic_columns"),
    Option("where", "Keep only these of its packets", "flow=1", Form.TEXTS, key="traffic_where"),
    Option("variable", "Its sheet or variable, if it has several.", "B", key="traffic_variable"),
    Option("missing", 'Its codes or words for "no value"', "dropped", Form.TEXTS, key="traffic_missing"),
    Option("decimal", "Its decimal mark.", ",", key="traffic_decimal"),
    Option(
        "clock", "Its first column holds times, gaps since the packet before, or gaps-to-next.", "gaps",
        key="traffic_clock", choices=("times", "gaps", "gaps-to-next"),
    ),
    Option(
        "sizes", "Its sizes are each packet's own, or a running total.", "total", key="traffic_sizes",
        choices=("each", "total"),
    ),
    Option("max_gap", "Close its clock's jumps that are longer", "1s", units.TIME, POSITIVE, key="traffic_max_gap"),
)
TRAFFIC_READING = TRAFFIC_OPTIONS[2:]
PACKET_ERROR = Option("packet_error", "", "", units.FRACTION, PROBABILITY, label="Packet error probability")

SIGNAL_OPTIONS = (
    BICM, ERROR, BLOCKLENGTH, SIGNAL_VARIABLE, SIGNAL_WHERE, QUADRANT, SIGNAL_DECIMAL, MODE_RATES,
) = _grouped(
    "Signal options",
    Option("bicm", "Decode bit by bit.", form=Form.SWITCH, label="BICM"),
    Option("error", "Send short packets that are lost this often. In solve, best finds the best share.", "1e-3"),
    Option("blocklength", "The symbols in a short packet. By default, those in a frame.", "20", Form.WHOLE),
    Option("variable", "The sheet or variable, in a signal's file that has several.", "B", key="signal_variable"),
    Option("where", "Keep only these rows of a signal's file", "table=2", Form.TEXTS, key="signal_where"),
    Option("quadrant", "The file holds one quadrant of the points.", form=Form.SWITCH),
    Option("decimal", "The decimal mark of a signal's file.", ",", key="signal_decimal"),
    Option(
        "rates", "For error curves that give none: each mode's bit/s/Hz, or the table of their indices", "nr-mcs1",
        key="mode_rates",
    ),
)

FADING_OPTIONS = (
    COLUMN, UNIT, SCALE, WRAP, WHERE, VARIABLE, MISSING, DECIMAL, INTERVAL, RAW, AXES, CHANNEL_BANDWIDTH,
) = _grouped(
    "Reading a fading file",
    Option("column", "A name, an index from 0, or two for I and Q", "I,Q"),
    Option("unit", "db, power or amplitude.", "power"),
    Option("scale", "Multiply the column by this first: for tenths of a dB", "0.1", units.NUMBER, FINITE),
    Option("wrap", "Negative values were logged with this added", "64", units.NUMBER, POSITIVE),
    Option("where", "Keep only these rows; it may be repeated", "sender=p", Form.TEXTS),
    Option("variable", "The sheet or variable, in a file that has several.", "B"),
    Option("missing", 'Codes that mean "no value", or none if no number is one', "127,-999", Form.TEXTS),
    Option("decimal", "The decimal mark, . or , where the text could be read either way.", ","),
    Option("interval", "The time between samples, if the file does not tell", "1ms", units.TIME, POSITIVE),
    Option("raw", "Keep the gains as they are, rather than scale them to mean 1.", form=Form.SWITCH),
    Option("axes", "Of channel matrices: sionna, quadriga, or each by name", "subcarrier,frame,receive"),
    Option(
        "bandwidth", "Of paths with their delays: the band of their frequency response", "20MHz", units.FREQUENCY,
        POSITIVE, key="channel_bandwidth",
    ),
)
PLAIN_FORM = {
    TRAFFIC_WHERE: WHERE, TRAFFIC_VARIABLE: VARIABLE, TRAFFIC_MISSING: MISSING, TRAFFIC_DECIMAL: DECIMAL,
    SIGNAL_WHERE: WHERE, SIGNAL_VARIABLE: VARIABLE, SIGNAL_DECIMAL: DECIMAL,
}
"""A plain option goes to the first of the fading, the traffic and the signal that is a file."""
SIGNAL_READING = SIGNAL_OPTIONS[3:]

EXPORT = (SAVE, POINTS, TOLERANCE) = _grouped(
    "Exporting the policy",
    Option(
        "save", "Write a table of gain and power to this JSON, CSV or MAT file, or for firmware a C header.",
        "table.json", Form.OUTPUT, formats=("json", "csv", "mat", "h"),
    ),
    Option("points", "The most rows that it may have.", "12", Form.WHOLE, label="Rows"),
    Option(
        "tolerance", "Or, the relative error allowed in its capacity and power. By default 1e-4.", "1e-2",
        units.FRACTION, Range(1e-7, 0.5, "from 1e-7 to 0.5"),
    ),
)

FIRMWARE = (POWER_STEP, MARGIN) = _grouped(
    "Exporting the policy",
    Option(
        "power_step_db", "The grid of powers: for --controller, or to make --save a table for firmware",
        "1dB", units.RATIO,
        Range(0.05, 20, "from 0.05 to 20 dB"), key="power_step", label="Power step", unit="dB",
    ),
    Option(
        "margin_db", "For firmware: the SNR that each row keeps in hand", "0.5dB", units.RATIO,
        Range(0, 30, "from 0 to 30 dB"), key="margin", label="Margin", unit="dB",
    ),
)
CONTROL = (CONTROLLER, MAX_BYTES, NO_ADAPT) = _grouped(
    "Exporting the policy",
    Option("controller", "Write a whole controller to this C header.", "radio.h", Form.OUTPUT, formats=("h",)),
    Option(
        "max_bytes", "The most that its tables and its state may take", "16384", Form.WHOLE, Range(1, 1 << 24, ""),
        label="Most bytes",
    ),
    Option("no_adapt", "Leave out its outer loop, and follow no slow level.", form=Form.SWITCH, label="No adapting"),
)
PLOTTING = (PLOT, PLOT_DATA, STYLE) = _grouped(
    "Plotting",
    Option(
        "plot", "Draw the result in this PNG, PDF, SVG or EPS file.", "plot.svg", Form.OUTPUT,
        formats=("png", "pdf", "svg", "eps"),
    ),
    Option(
        "plot_data", "Write the plot's curves as columns to this CSV, DAT, TSV or TXT file.", "plot.dat", Form.OUTPUT,
        formats=("csv", "dat", "tsv", "txt"),
    ),
    Option(
        "style", "screen, or column for a journal: 3.5 in wide, with no title.", "column", default="screen",
        choices=("screen", "column"),
    ),
)
# fmt: on

ARGUMENTS = {
    option.name: option
    for option in (
        POLICY,
        SEED,
        SNR,
        THETA,
        TB,
        PEAK,
        FRAMES,
        ARRIVAL,
        METHOD,
        DEADLINE,
        PACKET_ERROR,
        *LINK,
        *LOSSES,
        COVERAGE,
        MEASURED_AT,
        *PROTECTION[1:],
        WEIGHT,
        USER_CAPACITY,
        *(one for one in CELL if one.allowed),
    )
}
"""The arguments of `solve`, `design` and `simulate`, by name. Each can be an axis of a sweep."""


def checked_record(record: _Record, *required: str) -> _Record:
    """`record` with each field checked as the argument of that name. Any but the `required` may be None."""
    values: dict[str, Any] = record._asdict()
    return record._make(
        None if value is None and name not in required else ARGUMENTS[name].checked(value)
        for name, value in values.items()
    )
