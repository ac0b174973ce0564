"""Pictures of several users."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from effcap.plots.canvas import draw, finish, look, new_axes
from effcap.plots.labels import label_of
from effcap.plots.results import gain_range
from effcap.queueing.user_queues import UserQueues
from effcap.solvers.users.region import CapacityRegion
from effcap.solvers.users.result import UsersSolution
from effcap.support.errors import InputError

ACCESS_LABELS = {"tdma": "TDMA", "noma": "NOMA", "fixed": "Fixed shares"}


def signals_label(region: CapacityRegion) -> str:
    """The users' signals, each once."""
    return " and ".join(dict.fromkeys(label_of(user.signal.name) for user in region.users))


def plot_region(regions: CapacityRegion | Sequence[CapacityRegion], *, ax: Axes | None = None) -> Axes:
    """Capacity regions over each other, with a colour for each kind of access and a dash for each pair of signals."""
    several = [regions] if isinstance(regions, CapacityRegion) else list(regions)
    if not several or not all(isinstance(one, CapacityRegion) for one in several):
        raise InputError("plot_region needs a result of capacity_region, or a list of them")
    ax, signals = ax or new_axes()[0], list(dict.fromkeys(map(signals_label, several)))
    for one in several:
        x, y = one.effective_capacity.T
        colour, dash = list(ACCESS_LABELS).index(one.access), signals.index(signals_label(one))
        label = ACCESS_LABELS[one.access] + f", {signals_label(one)}" * (len(signals) > 1)
        draw(ax, [x[0], *x, 0], [0, *y, y[-1]], label, **look(colour, dash if len(signals) > 1 else colour))
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    title = f"{several[0].direction.capitalize()}" + f", {signals[0]}" * (len(signals) == 1)
    return finish(ax, "Effective capacity of user 0 (bit/s/Hz)", "Effective capacity of user 1 (bit/s/Hz)", title)


def plot_users(subject: UsersSolution | UserQueues, *, ax: Axes | None = None) -> Axes:
    """Each user's rate against its own gain, with the others at their mean gains. For their queues, each one's tail."""
    ax = ax or new_axes()[0]
    if isinstance(subject, UserQueues):
        for place, queue in ((place, one) for place, one in enumerate(subject) if one and one.stable):
            tail = queue.tail(np.linspace(0, queue.tail().frames[-1], 200))
            draw(ax, tail.bits[tail.observed], tail.probability[tail.observed], f"User {place}", **look(place, 0))
            draw(ax, tail.bits, tail.bound, f"exp(−θq) of user {place}", **look(place, 1) | {"marker": ""})
        ax.set_yscale("log")
        return finish(ax, "Queue (bits)", "Probability that the queue is longer")
    for place, user in enumerate(subject.users):
        own = gain_range(user.fading)
        gains = np.tile([one.fading.mean for one in subject.users], (len(own), 1))
        gains[:, place] = own
        draw(ax, 10 * np.log10(own), subject.rate(gains)[:, place], f"User {place}: {label_of(user.signal.name)}")
    title = f"{ACCESS_LABELS[subject.access]} {subject.direction}, with the other users at their mean gains"
    return finish(ax, "The user's power gain (dB)", "Its rate (bit/s/Hz)", title)
