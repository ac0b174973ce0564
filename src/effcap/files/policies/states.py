"""How a queue policy tells queues and frames apart, as JSON. Stored files depend on these keys."""

from typing import Any

import numpy as np

from effcap.phy.phases import Phases
from effcap.phy.predictor import Predictor
from effcap.phy.quantiser import CsiQuantiser
from effcap.policies.queue_states import Cycle, Deadlines, Layout, deadlines_layout
from effcap.support.arrays import Floats
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, PROBABILITY, Range, real, reals, whole
from effcap.support.errors import InputError

_FRAMES = Range(0, 2e6, "from 0 to 2e6 frames")


def rising(part: dict[str, Any], key: str, allowed: Range, least: int = 0) -> Floats:
    """A list in order. If it needs at `least` some entries, it starts at 0."""
    values = reals(key, part[key], allowed)
    if values.ndim != 1 or len(values) < least or (np.diff(values) < 0).any() or (least and values[0] != 0):
        raise InputError(f"its {key} must be a list in increasing order" + ", from 0" * bool(least))
    return values


def layout_part(layout: Layout) -> dict[str, Any]:
    """The key `queue`."""
    if not isinstance(layout, Deadlines):
        return {"kind": "cycle", **layout._asdict()}
    nodes = {"frames": layout.frames, "rest": layout.rest, "urgent": layout.urgent}
    rule = {"by_power": True} if layout.by_power else {}
    return {"kind": "deadlines", "burst": layout.burst, "has_runs": layout.has_runs, **nodes, **rule}


def layout_from(part: dict[str, Any]) -> Cycle | Deadlines:
    """The reverse."""
    if part["kind"] == "cycle":
        levels, period = (whole(key, part[key], 1, 1e8) for key in ("levels", "period"))
        return Cycle(real("step", part["step"], POSITIVE), levels, period, whole("allowed", part["allowed"], 0, 1e15))
    nodes = rising(part, "frames", _FRAMES, 2), *(rising(part, key, NON_NEGATIVE, 2) for key in ("rest", "urgent"))
    layout = deadlines_layout(real("burst", part["burst"], POSITIVE), whole("has_runs", part["has_runs"], 0, 1), *nodes)
    return layout._replace(by_power=int(part.get("by_power") is True))


def quantiser_part(quantiser: CsiQuantiser) -> dict[str, Any]:
    """The key `cells`."""
    part = dict(zip(("gains", "changes", "states", "bold_share"), quantiser, strict=False))
    return part | ({"spreads": quantiser.spread_edges} if quantiser.spreads > 1 else {})


def quantiser_from(part: dict[str, Any]) -> CsiQuantiser:
    """The reverse."""
    quantiser = CsiQuantiser(
        rising(part, "gains", NON_NEGATIVE),
        rising(part, "changes", FINITE),
        reals("states", part["states"], NON_NEGATIVE).ravel(),
        real("bold_share", part["bold_share"], PROBABILITY),
        rising({"spreads": np.empty(0)} | part, "spreads", NON_NEGATIVE),
    )
    if len(quantiser.states) not in (0, quantiser.size):
        raise InputError("its choices do not fill its states and cells")
    return quantiser


def predictor_from(part: dict[str, Any]) -> Predictor:
    """From its fields."""
    weights, ages = reals("weights", part["weights"], FINITE), reals("ages", part["ages"], NON_NEGATIVE)
    is_shaped = weights.ndim == 2 and 2 <= weights.shape[1] <= 64 and ages.shape == weights.shape[:1]
    if not is_shaped or not len(ages) or (np.diff(ages) <= 0).any():
        raise InputError("its predictor needs a row of weights for each age, in order")
    stride, floor = whole("stride", part["stride"], 1, 1e5), real("floor", part["floor"], NON_NEGATIVE)
    return Predictor(weights, ages, stride, floor, part.get("of_amplitudes") is True)


def phases_from(table: Any) -> Phases:
    """From their table."""
    phases = reals("phases", table, Range(0, 1000, "a phase"))
    if phases.ndim != 2 or not phases.size:
        raise InputError("its phases need a row for each slot")
    return Phases(phases.astype(np.int64))
