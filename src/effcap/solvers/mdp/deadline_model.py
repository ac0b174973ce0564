"""An approximate queue for any packets: the most urgent bits, their frames left, and the rest of the backlog.

The rest is taken to be bursts of the mean size, evenly spread behind the urgent ones. Bits are counted in bursts.
"""

import itertools
import math
from typing import Any

import numpy as np

from effcap.phy.rate_map import RateMap
from effcap.policies.queue_states import Deadlines, deadlines_layout, on_codes
from effcap.solvers.mdp.queue_model import Nacks, QueueModel, options_of, with_late_feedback
from effcap.support.arrays import Floats
from effcap.traffic.bursts import Bursts

_LONGEST = 1_000_000  # frames
_SIZE_SHARES = np.array([0.1, 0.25, 0.3, 0.25, 0.085, 0.015])
_AMOUNTS = 18


class _Grid:
    """Every state's coordinates, and the way back from coordinates to states."""

    def __init__(self, layout: Deadlines) -> None:
        self.layout, self._axes = layout, (layout.frames, layout.rest, layout.urgent)
        self.run, *places = np.unravel_index(np.arange(layout.size), layout.shape)
        self.left, self.rest, self.urgent = (axis[at] for axis, at in zip(self._axes, places, strict=True))
        self.frame_node = places[0]
        # With no deadline all bits are late, and are counted as urgent.
        self.urgent, self.rest = np.where(
            self.left > 0, [self.urgent, self.rest], [self.urgent + self.rest, 0 * self.rest]
        )
        behind = (layout.frames[-1] - self.left) / (np.maximum(self.rest, 1) + 0.5)
        self.gap = np.ones(layout.size) if layout.has_runs else np.maximum(behind, 1)
        """The frames between the deadlines of the bursts that wait."""

    def corners(self, run: Any, *coordinates: Any) -> tuple[Any, Floats]:
        """The eight states around each point, and their weights, along a last axis."""
        sides = []
        for axis, values in zip(self._axes, np.broadcast_arrays(*coordinates), strict=True):
            low = np.clip(np.searchsorted(axis, values, side="right") - 1, 0, len(axis) - 2)
            part = np.clip((values - axis[low]) / (axis[low + 1] - axis[low]), 0, 1)
            sides.append([(low, 1 - part), (low + 1, part)])
        states, weights, (_, frames, rests, urgents) = [], [], self.layout.shape
        for (left, a), (rest, b), (urgent, c) in itertools.product(*sides):
            states.append((((run * frames + left) * rests + rest) * urgents + urgent).astype(np.int32))
            weights.append(a * b * c)
        return np.stack(states, axis=-1), np.stack(weights, axis=-1)


def deadline_model(
    bursts: Bursts,
    modes: Floats,
    rate_map: RateMap,
    drop_late: bool,
    fade: float,
    most_states: int,
    unheard: int = 0,
    is_limit: bool = False,
) -> QueueModel:
    """The model for a channel whose fades last about `fade` frames. Lost bits sit out `unheard` frames.

    `modes` are the bits that a frame may carry, or none for any. If `most_states` `is_limit`, the grid is as coarse as
    it must be.
    """
    burst, allowed = float(np.median(bursts.sizes) if bursts.is_fluid else bursts.sizes.mean()), bursts.allowed
    sizes = _typical_sizes(bursts.sizes / burst)
    grid = _Grid(_layout(bursts, burst, int(min(allowed.max(), _LONGEST)), fade, most_states, is_limit))
    per_frame = max(bursts.bits_per_frame, burst * sizes.max() / grid.layout.frames[-1], burst * grid.layout.has_runs)
    most_bits = min(rate_map.most_bits, 1.5 * per_frame + 9 * math.log(2) / rate_map.nats_per_bit)
    most_bits = min(most_bits, burst * (grid.layout.urgent[-1] + grid.layout.rest[-1]))
    amounts = np.append(0, modes)
    if len(amounts) == 1:
        small = np.linspace(0, min(most_bits, 3 * max(per_frame, min(burst, most_bits) / 2)), _AMOUNTS - 5)
        amounts = np.unique(np.append(small, most_bits - (most_bits - small[-1]) * np.linspace(1, 0, 7)))
        amounts = amounts[np.diff(amounts, append=math.inf) > 1e-6 * most_bits]
        # Sums that fell a hair short of a packet would leave a crumb, which delays it and wakes the radio.
        amounts = np.minimum(amounts * (1 + 1e-8), most_bits)
    moves, late, shed = _next_frame(grid, bursts, sizes, min(float(bursts.weights @ allowed), _LONGEST), drop_late)
    model = QueueModel(
        layout=grid.layout,
        amounts=amounts,
        options=_options(grid, amounts, rate_map, most_bits),
        waiting=(grid.urgent + grid.rest) * burst,
        next_frame=moves,
        late=late * burst / bursts.bits_per_frame,
        shed=shed * burst / bursts.bits_per_frame,
        horizon=grid.layout.frames[-1] * (1 + min(bursts.chance * grid.layout.frames[-1], 2)),
        is_exact=False,
        is_cut=allowed.max() > _LONGEST,
        nacks=Nacks(np.arange(grid.layout.size)),
    )
    return with_late_feedback(model, _until_heard(grid, unheard)) if unheard else model


def _until_heard(grid: _Grid, unheard: int) -> Any:
    from scipy import sparse

    left, size = np.maximum(grid.left - unheard, np.minimum(grid.left, 1)), grid.layout.size
    corners, weights = grid.corners(grid.run, left, grid.rest, grid.urgent)
    moves = sparse.csr_array((weights.ravel(), corners.ravel(), np.arange(size + 1) * 8), (size, size))
    moves.eliminate_zeros()
    return moves


def _typical_sizes(sizes: Floats) -> Floats:
    """The mean size within each of `_SIZE_SHARES`."""
    ordered = np.quantile(sizes, (np.arange(2000) + 0.5) / 2000)
    ends = np.round(2000 * np.cumsum(_SIZE_SHARES)).astype(int)
    return np.array([part.mean() for part in np.split(ordered, ends[:-1])])


def _layout(bursts: Bursts, burst: float, allowed: int, fade: float, most_states: int, is_limit: bool) -> Deadlines:
    has_runs = bursts.hazard(0, 1) > 2 * bursts.hazard(1, math.inf) and bursts.chance < 0.9
    times = np.append(0, np.cumsum(bursts.gaps))[: len(bursts.sizes)]
    sums = np.append(0, np.cumsum(bursts.sizes)) / burst
    behind = sums[np.searchsorted(times, times + allowed)] - sums[1 : len(times) + 1]  # within each one's deadline
    most_rest = max(float(behind.max()), bursts.chance * allowed * bursts.sizes.mean() / burst) + 1
    largest = float(np.quantile(bursts.sizes, 0.9999)) / burst
    top = 3 * largest + 3 * fade * bursts.bits_per_frame / burst
    for scale in 0.9 ** np.arange(30 if is_limit else 9):
        floor = min(scale / 0.9**8, 1)  # on the least counts, for a controller
        count = min(max(round(26 * scale), round(12 * math.sqrt(floor))), allowed)
        frames = np.unique(np.round(np.arange(count + 1) + (allowed - count) * np.linspace(0, 1, count + 1) ** 3))
        count = min(max(round(16 * scale * floor), round(7 * floor**2), 1), math.ceil(most_rest))
        rest = np.arange(count + 1) + (math.ceil(most_rest) - count) * np.linspace(0, 1, count + 1) ** 2
        count = max(round((34 if most_rest < 4 else 14) * scale), round(8 * math.sqrt(floor)))
        body = np.append(largest * np.linspace(0, 1, count) ** 1.4, 1.0)
        urgent = np.append(body, np.geomspace(largest, top, max(round(9 * scale), round(5 * floor), 2)))
        layout = deadlines_layout(burst, has_runs, frames, on_codes(rest), on_codes(urgent))
        if layout.size <= most_states:
            break
    return layout


def _options(grid: _Grid, amounts: Floats, rate_map: RateMap, most_bits: float) -> Any:
    burst = grid.layout.burst
    left, rest, urgent, gap, run = (one[:, None] for one in (grid.left, grid.rest, grid.urgent, grid.gap, grid.run))
    # The extra option sends exactly the urgent bits. Even a state with none stands for a last sliver of them.
    sent = np.column_stack([np.tile(amounts / burst, (len(left), 1)), np.maximum(urgent, 1e-9)])
    codes = np.argsort(sent, axis=1, kind="stable")
    sent, clears = np.take_along_axis(sent, codes, axis=1), codes == len(amounts)
    is_useful = (sent < urgent + rest) | ((np.roll(sent, 1, axis=1) < urgent + rest) & (rest > 0))
    allowed = np.where(clears, (sent * burst <= most_bits) & (left + urgent > 0), is_useful | (sent == 0))
    beyond, is_cleared = np.clip(sent - urgent, 0, rest), (sent >= urgent) & (sent > 0)
    passed = np.floor(beyond + 1e-9)
    head = np.minimum(1 - (beyond - passed), rest - beyond)
    following = np.where(head > 1e-9, np.minimum(left + (passed + 1) * gap, grid.layout.frames[-1]), 0)
    after = np.where(
        is_cleared, [following, rest - beyond - head, head], np.broadcast_arrays(left, rest, urgent - sent)
    )
    return options_of(allowed, codes, sent * burst, rate_map, amounts, *grid.corners(run, *after))


def _next_frame(grid: _Grid, bursts: Bursts, sizes: Floats, allowed: float, drop_late: bool) -> Any:
    """The moves from frame to frame, and the bursts that they make late or shed."""
    from scipy import sparse

    layout, expires = grid.layout, grid.left == 1
    unit = bursts.unit / layout.burst
    late = expires * np.clip(grid.urgent, unit, max(1.0, unit))
    head = np.minimum(grid.rest, 1) * expires
    left = np.where(expires, (head > 0) * np.minimum(grid.gap, layout.frames[-1]), np.maximum(grid.left - 1, 0))
    urgent, rest = np.where(expires & drop_late, 0, grid.urgent) + head, grid.rest - head
    chance, shed = _chances(grid, bursts), np.zeros(layout.size)
    moves: Any = 0
    distinct, group = np.unique(sizes.round(9), return_inverse=True)
    for size, share in [
        (0.0, 1 - chance),
        *zip(distinct, np.outer(np.bincount(group, _SIZE_SHARES), chance), strict=True),
    ]:
        is_first = (left == 0) & (size > 0)
        point = np.where(is_first, max(allowed, 1), left), rest + size * ~is_first, urgent + size * is_first
        shed += share * (np.maximum(point[1] - layout.rest[-1], 0) + np.maximum(point[2] - layout.urgent[-1], 0))
        corners, weights = grid.corners(layout.has_runs * (size > 0), *point)
        entries = (weights * share[:, None]).ravel(), corners.ravel(), np.arange(layout.size + 1) * 8
        moves = sparse.csr_array(entries, (layout.size,) * 2) + moves
    moves.eliminate_zeros()
    return moves, late, shed


def _chances(grid: _Grid, bursts: Bursts) -> Floats:
    """Of a burst in the next frame, from what each state says of how long ago the last one came."""
    if grid.layout.has_runs:
        return np.where(grid.run, bursts.hazard(0, 1), bursts.hazard(1, math.inf))
    frames, longest = grid.layout.frames, grid.layout.frames[-1]
    ages = longest - frames
    alone = [bursts.hazard(longest, math.inf), *map(bursts.hazard, ages[1:], ages[:-1])]
    gaps, group = np.unique(np.ceil(grid.gap), return_inverse=True)
    followed = np.array([bursts.hazard(0, gap) for gap in gaps])[group]
    return np.where(grid.rest > 0, followed, np.array(alone)[grid.frame_node])
