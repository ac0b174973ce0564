"""Every kind of traffic: how a name builds it, and how a file stores it."""

import reprlib
from typing import TypeAlias

from effcap.support import units
from effcap.support.errors import InputError
from effcap.support.registry import Family, Registry
from effcap.traffic.base import Traffic
from effcap.traffic.onoff import OnOff
from effcap.traffic.periodic import Periodic
from effcap.traffic.poisson import Poisson
from effcap.traffic.trace import PacketTrace
from effcap.traffic.video import Video

TrafficLike: TypeAlias = Traffic | str

TRAFFICS = Registry(
    "traffic",
    Family("periodic", Periodic, ("size", "interval", "offset"), names={"periodic": Periodic}),
    Family("poisson", Poisson, ("size", "interval"), names={"poisson": Poisson}),
    Family("onoff", OnOff, ("rate", "on", "off"), names={"onoff": OnOff}),
    Family("video", Video, ("rate", "fps"), names={"xr": Video}),
    Family("packet_trace", PacketTrace, ("times", "sizes")),
    dimensions={"size": units.SIZE, "rate": units.RATE}
    | dict.fromkeys(("interval", "offset", "on", "off"), units.TIME),
)


def as_traffic(traffic: TrafficLike) -> Traffic:
    """The traffic with this name, or `traffic` itself if it is one already. Values in a name carry their units.

    >>> as_traffic("poisson:size=1500B,interval=20ms").mean_rate
    600000.0
    """
    found = TRAFFICS.named(traffic) if isinstance(traffic, str) else traffic
    if not isinstance(found, Traffic):
        raise InputError(
            f"traffic is {reprlib.repr(traffic)}; it must be a name such as 'poisson:size=50B,interval=200ms', "
            "or a traffic object. Read a file with read_traffic"
        )
    return found
