"""Reads a constellation's points, and their probabilities and labels if it has any."""

import dataclasses
import math
import re
from typing import Any, NamedTuple

import numpy as np

from effcap.files import kinds, roles
from effcap.files.formats import columns
from effcap.files.formats.columns import only_table, pick_tables
from effcap.files.formats.opening import PathLike, reading
from effcap.files.formats.table import SUM_TOLERANCE, Hints, Table
from effcap.signals.constellation import MOST_POINTS, Constellation
from effcap.signals.labels import label_bits
from effcap.support.errors import InputError, WrongKindError
from effcap.support.names import listing, option
from effcap.support.source import with_name

_PROBABILITY = {"p", "px", "prob", "probs", "probability", "probabilities", "pmf", "prior"}
_LABEL = {"l", "label", "labels", "lbin", "bits", "bit", "b", "gray", "code"}
_POINT = {"i", "q", "re", "im", "real", "imag", "x", "y", "point", "points", "symbol", "symbols", "constellation"}
_MEASURED = roles.SNR_WORDS | roles.STRENGTH_WORDS | roles.LOSS_WORDS | {"gain", "gains", "csi", "fading", "h", "db"}
_WIDEST = 40
_MOST_UNIPOLAR = 16  # points that may lie to one side of 0, as an optical signal's levels do


class _Parts(NamedTuple):
    """What one table holds."""

    points: Any = None
    probabilities: Any = None
    labels: Any = None
    column: str = ""


def read_constellation(
    path: PathLike,
    *,
    variable: str | None = None,
    quadrant: bool = False,
    decimal: str | None = None,
    where: columns.Where = None,
) -> Constellation:
    """The constellation in a text, XLSX, JSON, NPY, NPZ or MAT file, gzipped or not.

    Points are one real or complex column, or two for I and Q. Probabilities and bit labels are found by
    their names, or without a header by their values. The result's `source` says what was found.

    Args:
        path: The file, or `"-"` for standard input.
        variable: The sheet or the variable, in a file that has several.
        quadrant: The file holds one quadrant, which is mirrored into the other three.
        decimal: `"."` or `","`, for text that could be read either way.
        where: Keep only the rows with these values, as in `{"size": 16}`.
    """
    with reading(path) as file:
        kinds.refuse_channel_matrices(file, variable)
        tables = columns.narrowed(file.tables(Hints(decimal)), where)
        extras = [table for table in tables if _holds_only_extras(table)]
        if len(extras) == len(tables):
            found = listing(table.title or listing(filter(None, table.names)) or "one table" for table in tables)
            raise WrongKindError(f"it holds only bit labels or probabilities ({found}), and no points")
        table = only_table(pick_tables([table for table in tables if table not in extras], variable))
        if variable is None and not quadrant:
            kinds.refuse_other_kinds([table], "if it holds points, give them the header I,Q")
        parts = _split(table, variable)
        if variable is None and not quadrant:
            _require_points(table, parts)
        for extra in map(_extras, extras):
            for field in ("probabilities", "labels"):
                value = getattr(extra, field)
                if value is not None and getattr(parts, field) is None and len(value) == len(parts.points):
                    parts = parts._replace(**{field: value})
        rows, notes = len(parts.points), list(table.notes)
        parts = _mirror(parts) if quadrant else parts
        probabilities = parts.probabilities
        if probabilities is not None and 1e-6 < abs(probabilities.sum() - 1) < SUM_TOLERANCE:
            notes.append(f"the probabilities sum to {probabilities.sum():.6g} and were rescaled")
            probabilities = probabilities / probabilities.sum()
        name = file.name + (f":{variable}" if variable else "")
        signal = Constellation(parts.points, probabilities=probabilities, labels=parts.labels, name=name)
    if quadrant:
        notes.append(f"mirrored from one quadrant into {len(parts.points):,} points")
    elif (parts.points.real > 0).all() and (parts.points.imag > 0).all():
        raise InputError(
            f"{name}: all {rows} points lie in the first quadrant. If the table holds one quadrant of a "
            f"symmetric constellation, pass {option('quadrant')}; if not, give the points to Constellation"
        )
    found = f"{'given' if probabilities is not None else 'equal'} probabilities and "
    found += "no bit labels" if parts.labels is None else "bit labels"
    source = file.source(
        f"{name.removeprefix(file.name)}: {rows:,} points from {parts.column}, with {found}",
        notes,
        (),
        column=parts.column,
        rows=rows,
        used=rows,
    )
    return with_name(signal, name, dataclasses.replace(source, file=name))


def _require_points(table: Table, parts: _Parts) -> None:
    """Any numbers would pass for points, so those that are not named so must look it: distinct, and around 0."""
    points, said = parts.points, set(columns.words(parts.column))
    if said & _MEASURED:
        raise WrongKindError(
            f"{parts.column} is named as a channel; if it holds points, say so with {option('variable')}"
        )
    if not any(table.names):
        _refuse_modes(points)
    if said & _POINT or parts.labels is not None or parts.probabilities is not None:
        return
    scaled = points / (np.abs(points).max() or 1)
    offset = abs(scaled.mean()) / math.sqrt(np.mean(np.abs(scaled) ** 2) or 1)
    if len(np.unique(points)) < 0.75 * len(points):
        sign = "repeat, as a log's do"
    elif offset > (0.25 if len(points) > _MOST_UNIPOLAR else 0.95) and not (points.imag > 0).all():
        sign = "lie to one side of 0"
    else:
        return
    raise WrongKindError(f"the values of {parts.column} {sign}; if they are points, give them the header I or I,Q")


def _refuse_modes(points: Any) -> None:
    """Two unnamed columns that rise together, one of them above 0, are more likely thresholds and rates."""
    order = np.argsort(points.real)
    rise_together = (
        len(points) > 2 and (np.diff(points.real[order]) > 0).all() and (np.diff(points.imag[order]) > 0).all()
    )
    if rise_together and max(points.real.min(), points.imag.min()) > 0:
        raise InputError(
            "its two unnamed columns rise together, so they could be modes or points; add the header 'snr_db,rate' "
            "or 'I,Q'"
        )


def _holds_only_extras(table: Table) -> bool:
    names = [table.title] if not any(table.names) else table.names
    if all((_PROBABILITY | _LABEL) & set(columns.words(name)) for name in names):
        return True
    if any(table.names) or not 2 < len(table.names) == len(table.numeric) <= _WIDEST:
        return False
    return all(_is_binary(part.values) for part in table.read(table.numeric))


def _is_binary(values: Any) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _values(table: Table, indices: list[int]) -> list[Any]:
    return table.full_columns(indices, MOST_POINTS)


def _labels(table: Table, indices: list[int]) -> Any:
    if len(indices) > 1:
        return np.column_stack(_values(table, indices))
    texts = [re.sub(r"^0b|[\s'\"]|\.0$", "", text) for text in table.texts(indices[0])]
    if all(re.fullmatch("[01]+", text) for text in texts):  # a spreadsheet may have dropped leading zeros
        return [text.zfill(max(map(len, texts))) for text in texts]
    numbers = _values(table, indices)[0]
    return numbers - 1 if np.array_equal(np.sort(numbers), np.arange(1, len(numbers) + 1)) else numbers


def _extras(table: Table) -> _Parts:
    """The probabilities and labels that a table names."""
    if not any(table.names):
        return _Parts(labels=_labels(table, list(range(len(table.names)))))
    chances, bits = columns.named(table, _PROBABILITY), columns.named(table, _LABEL)
    return _Parts(
        probabilities=_values(table, chances[:1])[0] if chances else None, labels=_labels(table, bits) if bits else None
    )


def _split(table: Table, variable: str | None) -> _Parts:
    if table.doubt:
        raise InputError(table.doubt)
    if not any(table.names):
        return _split_unnamed(table)
    taken = columns.named(table, _PROBABILITY | _LABEL)
    rest = [index for index in table.numeric if index not in taken and table.names[index]]
    pairs = columns.complex_pairs(table)
    if variable and not table.title:
        rest = columns.find([table], variable)[1]
    elif len(pairs) == 1:
        rest = pairs[0]
    elif len(rest) > 1:
        rest = [index for index in rest if not columns.is_counter(table.names[index])]
    names = [table.names[index] for index in rest]
    if len(rest) == 1 and columns.is_counter(names[0]) and names[0].lower() not in ("point", "symbol") and not variable:
        raise WrongKindError(f"column {names[0]} counts time or rows, and it holds no points")
    if len(rest) != 1 and rest not in pairs and [name.lower() for name in names] != ["x", "y"]:
        raise WrongKindError(
            f"it is not clear which of {listing(names) or 'its columns'} hold the points. "
            f"Name two columns I and Q, or choose one with {option('variable')}"
        )
    return _extras(table)._replace(points=_points(_values(table, rest)), column=" and ".join(names))


def _split_unnamed(table: Table) -> _Parts:
    """Points come first. A later column counts only if its values prove what it is."""
    width = len(table.names)
    if width > _WIDEST or len(table.numeric) < width:
        raise WrongKindError(
            f"{table.title or 'it'} has {width} unnamed columns; give one row of numbers for each point"
        )
    values = _values(table, table.numeric)
    if len(values[0]) == 2 < width:  # a row of I and a row of Q
        return _Parts(_points(list(np.transpose(values))), column="two rows")
    counted = width > 2 and any(np.array_equal(values[0], np.arange(len(values[0])) + first) for first in (0, 1))
    first = int(counted)
    is_chance = [
        index > first and column.dtype.kind == "f" and column.min() >= 0 and abs(column.sum() - 1) < SUM_TOLERANCE
        for index, column in enumerate(values)
    ]
    if width == 2 and values[0].dtype.kind == "f" and is_chance[1] and values[1].min() > 0:
        raise InputError("its second column could be Q or probabilities; add a header such as 'I,Q' or 'x,p'")
    end = min(first + (1 if values[first].dtype.kind == "c" else 2), width)
    chances = [index for index in range(end, width) if is_chance[index] and not _is_binary(values[index])][:1]
    bits = [index for index in range(end, width) if index not in chances]
    if any((values[index] != np.round(values[index].real)).any() or values[index].real.min() < 0 for index in bits) or (
        len(bits) > 1 and not all(_is_binary(values[index]) for index in bits)
    ):
        raise WrongKindError(
            f"{table.title or 'it'} has {width} columns, and those after I and Q are neither probabilities nor "
            f"labels. It looks like a {width - first}-D constellation; only one or two dimensions are supported"
        )
    return _Parts(
        _points(values[first:end]),
        values[chances[0]] if chances else None,
        _labels(table, bits) if bits else None,
        table.title or ("column " if end - first == 1 else "columns ") + " and ".join(map(str, range(first, end))),
    )


def _points(parts: list[Any]) -> Any:
    if len(parts) == 2 and any(part.dtype.kind == "c" for part in parts):
        raise InputError("it has two complex columns, as a 4-D constellation does; only two dimensions are supported")
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0].astype(complex)


def _mirror(parts: _Parts) -> _Parts:
    """All four quadrants. Labels, if there are any, get two leading sign bits."""
    points = parts.points
    if (points.real < 0).any() or (points.imag < 0).any():
        raise InputError("quadrant was given, but the points do not all lie in the first quadrant")
    labels = None
    if parts.labels is not None:
        bits = label_bits(parts.labels, len(points))
        labels = np.hstack([np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], len(points), axis=0), np.tile(bits, (4, 1))])
    return parts._replace(
        points=np.concatenate([points, -points.conj(), points.conj(), -points]),
        probabilities=None
        if parts.probabilities is None
        else np.tile(parts.probabilities / parts.probabilities.sum(), 4) / 4,
        labels=labels,
    )
