"""Loads a saved policy, a table for firmware or a controller."""

import dataclasses
import math
import os
from typing import Any

import numpy as np

from effcap.files.formats.documents import parse_json
from effcap.files.formats.opening import DataFile, PathLike, expanded, reading
from effcap.files.policies import firmware_tables as firmware
from effcap.files.policies import frame_policies, user_policies
from effcap.files.policies.controllers import MARK, controller_from
from effcap.files.policies.migrations import migrated
from effcap.files.policies.parts import (
    FIGURES,
    FORMAT,
    FORMAT_VERSION,
    optional,
    rebuilt,
    requirement_of,
)
from effcap.files.policies.queue_tables import LOOKUP, table_from
from effcap.files.serialization import Omitted
from effcap.policies.per_state import PerStatePolicy
from effcap.policies.table import TablePolicy
from effcap.queueing.playback import play
from effcap.solvers.policy_table import PolicyTable, SavedSolution, scored_table, unscored_table
from effcap.solvers.setting import check_setting
from effcap.support.checks import (
    FINITE,
    NON_NEGATIVE,
    PROBABILITY,
    distribution,
    reals,
    vector,
)
from effcap.support.errors import InputError
from effcap.support.version import __version__


def holds_policy(path: DataFile) -> bool:
    """Whether the file says that it is a saved policy."""
    with reading(path) as file:
        return (
            f'"{FORMAT}"'.encode() in file.content[:200]
            or b"from_gain_db" in file.content[:1000]
            or _holds_controller(file)
        )


def _holds_controller(file: DataFile) -> bool:
    return MARK.encode() in file.content[:100_000].replace(b"\0", b"") and not file.content.lstrip().startswith(b"{")


def load_policy(path: PathLike) -> Any:
    """The policy in a file from `save_policy` or `save_controller`, with its `run`, and for `simulate`.

    It is a `PolicyTable`, whose figures are scored afresh and which `evaluate` takes too, a `BacklogTable`, a
    `FirmwareTable`, a `Controller` or a `UsersSolution`.
    """
    with reading(path) as file:
        if _holds_controller(file):
            return controller_from(file.text.decode())
        if b"from_gain_db" in file.content[:1000] and not file.content.lstrip().startswith(b"{"):
            if not (companion := firmware.companion_of(expanded(os.fspath(path)))).is_file():
                raise InputError(
                    f"a table for firmware does not say what link it is for; keep {companion.name} beside it"
                )
            with reading(companion) as other:
                document = _document_in(other)
            return firmware.firmware_beside(file.text.decode(), document)
        document = migrated(_document_in(file))
        readers: dict[str, Any] = {LOOKUP: table_from, frame_policies.LOOKUP: frame_policies.frames_from}
        readers |= {firmware.LOOKUP: firmware.firmware_from, user_policies.LOOKUP: user_policies.users_from}
        return runnable(readers.get(document["lookup"], _from_document)(document))


def _document_in(file: DataFile) -> dict[str, Any]:
    text = file.text if b"format" in file.content.replace(b"\0", b"") else b""
    document = parse_json(text) if text.lstrip().startswith(b"{") else None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("it is not a saved policy; only the JSON that save_policy or --save writes can be loaded")
    if document["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"it has format version {document['format_version']!r}, and effcap {__version__} reads up to "
            f"{FORMAT_VERSION}; upgrade effcap"
        )
    return document


def _from_document(document: dict[str, Any]) -> PolicyTable:
    solved, rows = document["solved"], _rows(document)
    (signal, fading), name = rebuilt(solved), str(solved["policy"])
    snr_db, theta, tb = (float(solved[key]) for key in ("snr_db", "theta", "tb"))
    peak_db = None if solved["peak_db"] is None else float(solved["peak_db"])
    exact = float(document["exact"]["effective_capacity"]), float(document["exact"]["average_power"])
    if isinstance(fading, Omitted):
        figures: dict[str, Any] = {key: float(document["achieved"][key]) for key in FIGURES}
        figures |= {"snr_db": snr_db, "theta": theta, "tb": tb, "peak_db": peak_db, "policy": name}
        table = unscored_table(
            rows, signal=signal, fading=fading, exact_capacity=exact[0], exact_power=exact[1], **figures
        )
    else:
        table = scored_table(
            rows, check_setting(signal, fading, theta, tb, peak_db, "raise", None), name, snr_db, exact
        )
    return dataclasses.replace(
        table,
        unit_dbm=optional(document, "unit_dbm", FINITE),
        violation=optional(document.get("target"), "achieved", PROBABILITY),
        spent_power=optional(document, "spent_power", NON_NEGATIVE),
        requirement=requirement_of(document),
    )


def _rows(document: dict[str, Any]) -> TablePolicy | PerStatePolicy:
    gains, powers = (reals(name, document[name], NON_NEGATIVE) for name in ("gains", "powers"))
    vector("gains", gains)
    if document["lookup"] == "state" and powers.shape == gains.shape:
        return PerStatePolicy(gains, distribution("shares", document["shares"], len(gains)), powers)
    if document["lookup"] != "linear" or powers.shape not in ((1, len(gains)), (2, len(gains))):
        raise InputError(f"its {document['lookup']!r} table has {len(gains)} gains, but powers of shape {powers.shape}")
    if np.min(np.diff(gains), initial=math.inf) < 0:
        raise InputError("its gains are not in increasing order")
    return TablePolicy(gains, distribution("shares", document["shares"], len(powers)), powers)


def runnable(saved: Any) -> Any:
    """A solution is below the engine, so it is handed what plays it."""
    return dataclasses.replace(saved, _play=play) if isinstance(saved, SavedSolution) else saved
