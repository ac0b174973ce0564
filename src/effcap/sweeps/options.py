"""A sweep's options, which are also the keys of a study file."""

from effcap.support import options
from effcap.support.option import Form, Option

KIND = Option(
    "kind", "solve, design, max_rate, simulate, users or cell. By default, the one that the rest imply.", "design"
)
SIGNALS = Option("signal", "Names or files, between commas or in several options.", "16qam,ook", Form.TEXTS)
FADINGS = Option("fading", "Likewise. A law's parameter can be an axis", "nakagami:m=1:4:0.5", Form.TEXTS)
SHADOWINGS = options.SHADOWING.variant(help="Slow gains over the fading: laws or logs, likewise.", form=Form.TEXTS)
CROSS_FADINGS = options.CROSS_FADING.variant(form=Form.TEXTS)
ACCESSES = options.ACCESS.variant(form=Form.TEXTS, choices=(), default=None)
OTHERS = Option(
    "others", "A TOML file for `effcap users`: those who share the band with the swept one.", "others.toml", Form.INPUT
)
CELL_SCHEDULERS = options.SCHEDULER.variant(key="schedulers", form=Form.TEXTS, choices=())
POWER_CONTROLS = options.POWER_CONTROL.variant(form=Form.TEXTS)
TRAFFICS = options.TRAFFIC.variant(help="Names or files of traffic, likewise.", form=Form.TEXTS)
POLICIES = options.POLICY.variant(
    help="Names, between commas. A design also takes backlog and outer-loop.", default=None, form=Form.TEXTS
)
ALLOCATIONS = options.ALLOCATION.variant(help="optimal or equal, or both.", form=Form.TEXTS, choices=())
METHODS = options.METHOD.variant(help="To simulate: plain or tilted.", form=Form.TEXTS)
KNOWLEDGES = options.KNOWLEDGE.variant(help="Names, between commas or in several options.", form=Form.TEXTS)
PATTERNS = options.TDD.variant(form=Form.TEXTS)
DIRECTIONS = options.DIRECTION.variant(form=Form.TEXTS, choices=())
AXES = (
    *(options.SNR, options.THETA.variant(required=False), options.TB, options.PEAK),
    options.FRAMES.variant(help="To simulate: how many frames at each point.", default=None),
    options.DEADLINE,
    options.ARRIVAL.variant(help="To simulate: arrival rates, in bit/s/Hz."),
    options.SEED,
    *(one for one in options.LINK if one not in (options.TDD, options.DIRECTION)),
    options.HARQ,
    options.ROUND_TRIP,
    *options.PROTECTION[1:],
    options.WEIGHT,
    options.USER_CAPACITY.variant(help="For users: what the first must get, in bit/s/Hz."),
    *(one for one in options.CELL if one.allowed),
    options.COVERAGE,
    options.MEASURED_AT,
)
OUT = Option(
    "out",
    "Write the result to this .nc, .csv or .mat file. Until then, OUT.store lets the run resume.",
    "grid.csv",
    Form.OUTPUT,
    formats=("nc", "csv", "mat"),
)
STORE = Option("store", "Keep the finished chunks in this folder instead, also after the run.", "chunks", Form.OUTPUT)
SCHEDULER = Option("scheduler", "The address of a Dask scheduler to run on.", "nowhere://")
ALONG = Option("x", "The axis or figure to plot along.", "theta", group="Plotting")
PLOTTED = Option("y", "The figure to plot.", "mean_rate", group="Plotting")

ALL = (
    *(
        KIND,
        SIGNALS,
        FADINGS,
        POLICIES,
        ALLOCATIONS,
        METHODS,
        KNOWLEDGES,
        PATTERNS,
        DIRECTIONS,
        *AXES,
        SHADOWINGS,
        CROSS_FADINGS,
        ACCESSES,
        OTHERS,
        options.GEOMETRY,
        CELL_SCHEDULERS,
        POWER_CONTROLS,
        options.FIT,
        options.BOOTSTRAP,
    ),
    *(OUT, STORE, SCHEDULER, options.WORKERS, options.JSON),
    *(TRAFFICS, *options.TRAFFIC_OPTIONS[1:]),
    *(*options.SIGNAL_OPTIONS, *options.FADING_OPTIONS, *options.PLOTTING, ALONG, PLOTTED),
)
