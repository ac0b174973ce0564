"""A cell, from its options."""

from typing import Any

import numpy as np

import effcap
from effcap.questions import inputs
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.settings import Settings

SIGNAL = options.SIGNAL.variant(required=False, default="nr-cqi1")
FADING = options.FADING.variant(
    help="The law of each user's fading, with any antennas, bands or taps", example="rayleigh:receive=2", required=False
)
_TRAFFIC = options.TRAFFIC.variant(help=options.TRAFFIC.help.replace("In place of a steady rate", "Each user's"))
_FRAMES = options.FRAMES.variant(help="In a drop; by default enough for 20 late packets of each user", default=None)
_DIRECTION = options.DIRECTION.variant(help="downlink, which is the default, or uplink.")
_NEEDED = (FADING, options.GEOMETRY, _TRAFFIC, options.DELAY, options.VIOLATION, options.BANDWIDTH, options.FRAME)
_PLAIN = (
    *options.CELL[1:],
    *_NEEDED[3:],
    *(options.GAP, options.DOPPLER, options.SPEED, options.CARRIER, options.TDD, _DIRECTION),
    *(*options.LOSSES, _FRAMES, options.SEED, options.WORKERS),
)
OPTIONS = (
    *(SIGNAL, FADING, options.GEOMETRY, *_PLAIN, _TRAFFIC, *options.TRAFFIC_OPTIONS[1:]),
    *(options.BICM, *options.SIGNAL_READING),
    *(one.variant(group="Reading a log of SINRs") for one in options.FADING_OPTIONS[:8]),
)
_LOADS = np.array([0.25, 0.6, 1, 1.3, 1.7])  # of the cell's users, on a curve


def asked(settings: Settings) -> dict[str, Any]:
    """The arguments of `design_cell`, with any files read."""
    from effcap.files.named import fading_or_file, geometry_or_file, load_signal, reading_keywords

    if missing := [one.flag for one in _NEEDED if one not in settings]:
        raise InputError(f"a cell needs {' and '.join(missing)}", missing[0])
    geometry = geometry_or_file(settings[options.GEOMETRY], lambda: reading_keywords(settings, options.FADING_OPTIONS))
    log = geometry if isinstance(geometry, effcap.Fading) else None
    return {
        "signal": load_signal(settings, settings[SIGNAL], None, takes_plain=log is None),
        "fading": fading_or_file(settings[FADING]),
        "geometry": geometry,
        **settings.keywords(_PLAIN),
        **inputs.traffic_keywords(settings, log),
    }


def loads_around(users: int) -> list[int]:
    """The numbers of users for a curve."""
    most = int(options.USERS.allowed.high)  # type: ignore[union-attr]
    return sorted({users + (users < 3), *np.round(_LOADS * users).astype(int).tolist()} & set(range(1, most + 1)))
