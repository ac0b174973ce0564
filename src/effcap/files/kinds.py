"""Tells what kind of thing a file holds. No reader takes a file that shows the signs of another's kind."""

import enum
import re
from typing import Any

import numpy as np

from effcap.files import roles
from effcap.files.formats import cells, columns
from effcap.files.formats.opening import DataFile
from effcap.files.formats.table import Table
from effcap.signals.rate_table import MOST_MODES
from effcap.support.arrays import Floats, floats
from effcap.support.errors import WrongKindError

_MOSTLY = 2 / 3  # of a column's steps, if it is an axis with a few sweeps
_FEWEST = 5  # rows, before values with no names are a sign of anything
_AFF3CT = re.compile(rb"(?m)^#.*\|.*\bFRA\b.*\|.*\bFER\b|^#.*\bE[sb]/N0\b.*\|.*\bFER\b")


class Kind(enum.Enum):
    """Each value says what the file holds, and how that is read."""

    PACKETS = "packets, which are read as --traffic"
    CURVES = "error curves, which are read as --signal"
    MODES = "a table of modes, which is read as --signal"


def head_of(table: Table, index: int) -> Floats:
    """The finite numbers among a column's first few hundred cells."""
    values = np.array([cells.share(cell) for cell in table.head(index)], float)
    return floats(values[np.isfinite(values)])


def is_aff3ct(file: DataFile) -> bool:
    """Whether it has the header of the AFF3CT simulator, which is a comment."""
    return not file.content.startswith(b"PK") and file.arrays is None and bool(_AFF3CT.search(file.text[: 1 << 16]))


def kind_of(table: Table) -> Kind | None:
    """The kind that the table's names and first values show, if any. A channel and a constellation show none."""
    if roles.is_ffprobe(table) and not any(map(roles.names_channel, table.names)):
        return Kind.PACKETS
    if not any(table.names):
        return _unnamed_kind(table)
    has_clock = bool(roles.time_columns(table) or roles.gap_columns(table))
    if has_clock and roles.size_columns(table) and not any(map(roles.names_channel, table.names)):
        return Kind.PACKETS
    if not (snrs := roles.threshold_columns(table)):
        return None
    steps, rates = np.diff(head_of(table, snrs[0])), roles.rate_columns(table)
    is_axis = len(steps) > 0 and max(np.mean(steps > 0), np.mean(steps < 0)) >= _MOSTLY
    if is_axis and len(steps) > 1 and has_errors(table):
        return Kind.CURVES
    if has_clock or len(snrs) > 1 or not rates or not table.is_shorter_than(4 * MOST_MODES):
        return None
    return Kind.MODES if is_axis or _rise_together(table, snrs[0], rates[0]) else None


def has_errors(table: Table) -> bool:
    """Whether some column holds errors that vary: by its name, or by being a share that is named after a mode."""
    if roles.count_columns(table) or any(len(set(table.head(index))) > 1 for index in roles.error_columns(table)):
        return True
    return bool(mode_named_columns(table))


def mode_named_columns(table: Table) -> list[int]:
    """In a table with a column of errors for each mode, as `MCS 3` or `QPSK 1/2`: those columns."""
    snrs = {
        *roles.threshold_columns(table),
        *(i for i, name in enumerate(table.names) if roles.PER_BIT.search(name.lower())),
    }
    found = [index for index in roles.error_columns(table) if index not in snrs] or [
        index for index in table.numeric if index not in snrs and not columns.is_counter(table.names[index])
    ]
    heads = [head for index in found if len(head := head_of(table, index))]
    are_shares = any(head[0] != head[-1] for head in heads) and all(
        0 <= head.min() <= head.max() <= 100 for head in heads
    )
    return found if are_shares and all(re.search(r"\d|psk|qam", table.names[index].lower()) for index in found) else []


def _rise_together(table: Table, snr: int, rate: int) -> bool:
    """Whether each rate stands once, in the order of its SNR. A log has the same few rates again and again."""
    rows = np.array([[*map(cells.share, table.head(index))] for index in (snr, rate)])
    snrs, rates = rows[:, np.isfinite(rows).all(axis=0)]
    return len(snrs) > 1 and bool((np.diff(rates[np.argsort(snrs)]) > 0).all())


def _unnamed_kind(table: Table) -> Kind | None:
    if len(table.names) > 2 or len(table.numeric) < len(table.names):
        return None
    first, last = head_of(table, 0), head_of(table, len(table.names) - 1)
    if len(first) < _FEWEST or len(first) != len(last) or (np.diff(first) < 0).any() or first[0] == first[-1]:
        return None
    if len(table.names) == 1:  # whole milliseconds that repeat or skip, unlike the levels of a unipolar signal
        return Kind.PACKETS if first[0] >= 0 and (first % 1 == 0).all() and np.ptp(np.diff(first)) > 0 else None
    if 0 <= last.min() <= last.max() <= 1 and last[0] > 2 * last[-1] and np.mean(np.diff(last) <= 0) >= _MOSTLY:
        return Kind.CURVES if (np.diff(first) > 0).all() else None
    return Kind.PACKETS if first[0] >= 0 and (first % 1).any() and (last % 1 == 0).all() and last.min() > 16 else None


def refuse_other_kinds(tables: list[Table], cure: str) -> None:
    """For the readers that any numbers would satisfy. `cure` says how to insist."""
    if all(found := [kind_of(table) for table in tables]) and found[0]:
        raise WrongKindError(f"it looks like {found[0].value}; {cure}")


def matrices_in(file: DataFile) -> dict[str, Any]:
    """The file's complex arrays that are more than a vector."""
    arrays = file.arrays[0] if file.arrays else {}
    return {
        name: one for name, one in arrays.items() if one.dtype.kind == "c" and sum(size > 1 for size in one.shape) > 1
    }


def refuse_channel_matrices(file: DataFile, chosen: object) -> None:
    """Unless something else in the file was `chosen`, its times or its indices must not stand in for the matrix."""
    for name, shape in ((name, one.shape) for name, one in matrices_in(file).items() if np.squeeze(one).ndim > 2):
        if chosen in (None, name):
            raise WrongKindError(
                f"{name or 'it'} is a channel matrix of shape {shape}; read it as --fading, or with read_csi"
            )
