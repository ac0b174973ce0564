"""Leaves out the idle frames between periodic packets that are far apart, in which nothing is sent."""

import math

from effcap.link.link import Link
from effcap.link.sizing.performance import Sized
from effcap.traffic.periodic import Periodic

_SPARSE = 400  # frames between packets
_DEADLINES, _FADES = 1.25, 3  # that are kept between them. Less room only makes a late packet hold up the next


def without_idle_frames(link: Link, rate: float) -> tuple[Link, float]:
    """The link with its packets as close as they can be without meeting, in the same slots; and its mean rate."""
    traffic, cycle = link.traffic, math.lcm(len(link.tdd.pattern), link.channel.timing.period)
    if not isinstance(traffic, Periodic) or link.fading.is_measured or traffic.interval <= _SPARSE * link.frame:
        return link, rate
    kept = _DEADLINES * link.target.deadline(rate, link.frame) + _FADES * link.channel.memory + link.round_trip
    if (period := traffic.interval / link.frame) < 2 * (kept + cycle):
        return link, rate
    interval = round(period - (period - kept) // cycle * cycle, 6) * link.frame
    closer = Periodic(traffic.size, interval, offset=traffic.offset % (cycle * link.frame))
    return link._replace(traffic=closer), closer.mean_rate


def with_idle_frames(sized: Sized, rate: float) -> Sized:
    """What was sized `without_idle_frames`, for the true mean `rate`."""
    busy, spent = rate / sized.member.rate, sized.performance.spending
    if busy == 1 or spent is None:
        return sized
    near = spent.near_peak_share and spent.near_peak_share * busy
    spent = spent._replace(average=spent.average * busy, awake_share=spent.awake_share * busy, near_peak_share=near)
    return Sized(sized.member._replace(rate=rate), sized.performance._replace(spending=spent), sized.margin_db)
