"""Tells whether two studies are the same. Stores depend on every detail of this."""

import copy
import hashlib
import json
from typing import Any

import numpy as np

from effcap.cell.geometry import Geometry
from effcap.fading.base import Fading
from effcap.fading.trace import Trace
from effcap.files.serialization import describe
from effcap.support.source import with_name
from effcap.sweeps.other_users import OtherUsers
from effcap.sweeps.study import MODELS, Study


def fingerprint_of(study: Study) -> str:
    """It changes with anything that could change a result."""
    signals = json.loads(json.dumps(list(map(describe, study.signals)), default=_rounded))
    laws = [describe(law) | {"name": getattr(law, "name_in_stores", law.name)} for law in study.fadings]
    pairs = zip(study.fadings, laws, strict=True)
    tables = [fading.marginal.log_density for fading, law in pairs if law["kind"] == "omitted"]
    axes = {name: list(map(_described, values)) if name in MODELS else values for name, values in study.axes.items()}
    tables += [one.curve.table for one, said in zip(study.signals, signals, strict=True) if said["kind"] == "omitted"]
    content = [study.kind, signals, laws, tables, axes, *["bands"] * study.with_bands]
    return hashlib.sha256(json.dumps(content, default=_digest, sort_keys=True).encode()).hexdigest()


def _described(model: Any) -> Any:
    if isinstance(model, OtherUsers):
        return [
            vars(user) | {part: _described(vars(user)[part]) for part in ("signal", "fading")} for user in model.users
        ]
    if isinstance(model, Geometry):
        return model.law, model.values_db
    said = describe(model)
    table = getattr(model, "curve", None) or getattr(model, "marginal", None) if said["kind"] == "omitted" else None
    return said if table is None else said | {"table": table}


def _digest(array: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(array, dtype=float).data).hexdigest()


def _rounded(array: Any) -> list[float]:
    # Derived points and thresholds may differ in their last digits between machines and releases.
    return [float(f"{value:.10g}") for value in np.round(array, 14).ravel().tolist()]


def without_timestamps(study: Study) -> Study:
    """The study as release 0.1 read it, which took no interval from a log's timestamps."""

    def untimed(fading: Fading) -> Fading:
        if not (isinstance(fading, Trace) and fading.source and fading.source.timestamps):
            return fading
        return with_name(Trace(fading.gains, mean_db=fading.mean_db), fading.name, fading.source)

    earlier = copy.copy(study)
    earlier.fadings = list(map(untimed, study.fadings))
    return earlier
