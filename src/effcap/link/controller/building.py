"""Writes an MDP's choices in a controller's whole numbers."""

import math
from typing import Any

import numpy as np

from effcap.link.controller.limits import Capacity, Limits
from effcap.link.link import Link
from effcap.link.sizing.link_mdp import LinkMdp
from effcap.phy.bler import AT_CAP
from effcap.phy.modes import Modes
from effcap.policies.controller.policy import ControllerPolicy
from effcap.policies.controller.tables import BYTE_ARRAYS, MARGINS, MOST_BITS, URGENT, WEIGHT_SHIFT, Arrays, Constants
from effcap.policies.queue_states import LOOKAHEAD, Cycle, Deadlines
from effcap.solvers.mdp import bellman
from effcap.support.arrays import Floats
from effcap.traffic.tdd import SPECIAL_SHARE

_FADES_IN_THE_LEVEL, _LEAST_REPORTS = 256, 512  # for the slow level, which is then right to about 0.3 dB
_WIDEST_DB = 120  # below the cap, for a radio with no least power


def _mdb(ratios: Any) -> Any:
    return 1e4 * np.log10(ratios)


def controller_of(
    link: Link, rate: float, model: LinkMdp, choices: Any, cap: float, parts: tuple[Modes, Limits, Capacity]
) -> ControllerPolicy:
    """It follows no slow level and has no outer loop yet. `cap` is the MDP's."""
    (modes, limits, room), queue, phases = parts, model.mdp.queue, model.phases
    levels, typical = model.csi.chain.quantiser.size, model.csi.typical_report
    shares = np.broadcast_to(model.mdp.chain.symbol_shares, model.mdp.chain.shares.shape)[::levels]
    usable, step = int(np.count_nonzero(shares)), round(limits.step_db * 1000)
    rows, layout_constants, nodes = _layout(queue.layout, link.drop_late)
    grid = _mdb(model.mdp.blers.margins[model.mdp.blers.rows[: usable * levels], 0] / limits.rounding).round()
    margins = np.column_stack([grid[:, 0], grid[:, min(1, grid.shape[1] - 1)] - grid[:, 0]])
    bits = modes.rates * link.tb * model.allocator.streams
    predictor, most_power = model.csi.predictor, round((link.radio.peak_limit_dbm or 0.0) / limits.step_db)
    weights = np.array(predictor.weights)
    weights[:, -1] = (weights[:, -1] if predictor.of_amplitudes else np.sqrt(weights[:, -1])) / math.sqrt(typical)
    sizes, least_dbm = queue.block_sizes / model.epoch, link.radio.min_power_dbm
    constants = Constants(
        slots=len(phases.table),
        report_delay=link.channel.timing.delay,
        report_period=link.channel.timing.period,
        age_bins=phases.bins,
        usable_phases=usable,
        age_step=int(np.diff(predictor.ages)[0]) if len(weights) > 1 else 1,
        age_rows=len(weights),
        taps=weights.shape[1] - 1,
        least_amplitude=max(round(math.sqrt(predictor.floor / typical) * (1 << 16)), 16),
        knows_gain=int(model.csi.knows),
        mean_level=round(_mdb(typical / link.fading.gain_scale)),
        level_shift=0,
        levels=levels,
        modes=len(bits),
        power_step=step,
        least_power=most_power - _WIDEST_DB * 1000 // step if least_dbm is None else round(least_dbm / limits.step_db),
        most_power=most_power,
        steady_limit=-1 if link.traffic else min(math.ceil(link.target.backlog(rate) + rate * link.frame), MOST_BITS),
        drop_late=int(link.drop_late),
        packets=room.packets,
        segments=room.segments,
        blocks=room.blocks,
        round_trip=link.round_trip,
        timeout=room.timeout,
        attempts=link.harq,
        block_sizes=len(sizes),
        harq_attempts=len(queue.credits),
        harq_states=len(queue.waiting) // queue.layout.size,
        **layout_constants,
    )
    entries = _entries(model, choices, cap).reshape(queue.layout.size, constants.harq_states, -1)
    arrays = Arrays(
        phases=phases.table,
        is_special=shares[:usable] < 1,
        weights=np.round(weights * (1 << WEIGHT_SHIFT)),
        levels_from=np.ceil(_mdb(model.csi.chain.quantiser.edges / typical)),
        margins=margins,
        mode_numbers=modes.indices,
        mode_bits=np.floor(np.outer([1, SPECIAL_SHARE], bits) + 1e-6),
        # One more mdB covers the rounding of a report to a float.
        mode_needs=np.ceil(_mdb(modes.snrs / link.fading.gain_scale) + 1000 * link.radio.unit_dbm) + 1,
        amounts=np.pad(np.floor(queue.amounts / model.epoch + 1e-6), (0, URGENT - len(queue.amounts))),
        sizes_from=np.ceil(np.sqrt(sizes[:-1] * sizes[1:])),
        credits=np.round(-_mdb(1 - queue.credits)),
        table=entries[rows, :, : usable * levels],
        **nodes,
    )
    stored = Arrays._make(map(_as_stored, Arrays._fields, arrays))
    return ControllerPolicy(constants, stored, modes.rates, model.allocator, link.radio.unit_dbm)


def level_shift_for(link: Link) -> int:
    """As in `Constants`."""
    reports = max(_FADES_IN_THE_LEVEL * link.channel.memory / link.channel.timing.period, _LEAST_REPORTS)
    return round(math.log2(reports)) * (link.channel.knowledge.correlation > 0)


def _as_stored(name: str, values: Any) -> Any:
    """C has no empty array."""
    flat = np.clip(np.ravel(values), -MOST_BITS, MOST_BITS) if np.size(values) else np.zeros(1)
    return flat.astype(np.uint8 if name in BYTE_ARRAYS else np.int32)


def _entries(model: LinkMdp, choices: Any, cap: float) -> Any:
    """By state and cell. A choice of the cap becomes the margin that reaches it, and so follows the slow level."""
    mdp, levels = model.mdp, choices[..., bellman.LEVEL]
    codes = mdp.queue.options.codes[mdp.options_of(choices)]
    codes = np.where(codes == len(mdp.queue.amounts), URGENT, codes)
    is_first = np.arange(len(codes)) % (len(codes) // mdp.queue.layout.size) == 0
    codes = np.where(is_first[:, None], codes, codes > 0)  # a lost block is sent again, or not
    states, cells = np.nonzero(levels == AT_CAP)
    reached = cap / (mdp.snrs(choices)[states, cells] * mdp.chain.worst[cells])
    levels = np.maximum(levels, 0)
    grids = mdp.blers.margins[mdp.blers.rows[cells], 0]
    levels[states, cells] = np.minimum(np.count_nonzero(grids < reached[:, None], axis=1), grids.shape[1] - 1)
    return codes * MARGINS + levels * (codes > 0)


def _layout(layout: Cycle | Deadlines, drop_late: bool) -> tuple[Any, dict[str, int], dict[str, Floats]]:
    """The MDP's rows that are stored, and how a queue finds its own among them."""
    frames: Any
    urgent: Any
    if isinstance(layout, Deadlines):
        rest, urgent = layout.rest * layout.burst, layout.urgent * layout.burst
        rows, frames, rest_from = np.arange(layout.size), layout.frames, np.floor((rest[:-1] + rest[1:]) / 2) + 1
        lookahead, has_runs = LOOKAHEAD, layout.has_runs
    else:  # from the last phase that is stored, which also serves any later one
        phases = np.arange(max(min(layout.period, layout.allowed + (not drop_late)), 1))[::-1]
        rows, frames = (phases[:, None] * layout.levels + np.arange(layout.levels)).ravel(), layout.allowed - phases
        urgent, rest_from, lookahead, has_runs = np.arange(layout.levels) * layout.step, np.empty(0), 0, 0
    counts = {"frame_nodes": len(frames), "rest_nodes": len(rest_from) + 1, "urgent_nodes": len(urgent)}
    nodes = {"frames_from": frames[1:], "rest_from": rest_from, "urgent_from": np.floor(urgent[:-1] + 1e-6) + 1}
    return rows, counts | {"lookahead": lookahead, "has_runs": has_runs}, nodes
