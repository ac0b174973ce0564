"""Decides what kind of channel a file holds, and reads it as that."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.fading.markov import Markov
from effcap.fading.trace import Trace
from effcap.files import kinds, roles
from effcap.files.channels import levels
from effcap.files.channels.chains import ChainLayout, chain_from, find_chain
from effcap.files.channels.matrices import read_csi
from effcap.files.channels.traces import TraceOptions, rescaled, trace_from
from effcap.files.formats import columns
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.files.formats.table import SHARES, SUM_TOLERANCE, Missing, Table
from effcap.support.arrays import Floats
from effcap.support.errors import InputError, WrongKindError
from effcap.support.names import choose, flag_of, option
from effcap.support.source import as_read, with_name

_Thing = TypeVar("_Thing", bound=Fading)

_PROBABILITY = {"p", "prob", "probs", "probability", "probabilities", "pmf", "share", "fraction", "percent"}
_WEIGHT = {"weight", "weights", "count", "counts", "occurrences", "frequency"}
_CUMULATIVE = {"cdf", "ccdf", "cumulative", "percentile", "quantile", "pdf", "density"}
_MOST_GAINS = 1_000_000
_ONLY_FOR_TRACES = {"normalize": "--raw", "missing": "--missing", "interval": "--interval"}


def read_trace(
    path: PathLike,
    *,
    column: str | int | Sequence[str | int] | None = None,
    unit: str | None = None,
    normalize: bool = True,
    variable: str | None = None,
    missing: Missing = None,
    decimal: str | None = None,
    interval: float | None = None,
    where: columns.Where = None,
    scale: float | None = None,
    wrap: float | None = None,
) -> Trace:
    """The channel measured in a text, XLSX, JSON, NPY, NPZ, MAT or HDF5 file, gzipped or not.

    The result's `source` says what was chosen and what was skipped.

    Args:
        path: The file, or `"-"` for standard input.
        column: A name, an index from 0, or a pair of them for I and Q. Needed if several could be meant.
        unit: `"db"`, `"power"` or `"amplitude"`. Needed if the file does not make it clear.
        normalize: Scale the gains to mean 1. `mean_db` keeps the level that is removed.
        variable: The sheet or the variable, in a file that has several.
        missing: Codes or words that mean "no value". `()` says that no number is such a code.
        decimal: `"."` or `","`, for text that could be read either way.
        interval: The seconds between samples. By default, those between the log's own even timestamps.
        where: Keep only the rows with these values, as in `{"sender": "p"}`. A list allows any of its values.
        scale: Multiply the column by this first: 0.1 for tenths of a dB, or 2 for an index in steps of 2 dB.
        wrap: Negative values were logged with this added, as 64 or 256 is in an unsigned field.
    """
    asked = TraceOptions(column, unit, normalize, variable, missing, decimal, interval, where, scale, wrap)
    with reading(path) as file:
        tables = _tables(file, asked)
        if find_chain(tables):
            raise InputError("it holds a Markov chain, not a trace; read it with read_markov")
        if _find_shares(tables):
            raise InputError("it holds gains with their probabilities, not a trace; give those to Discrete")
        return trace_from(file, tables, asked.hints(), asked)


def read_markov(
    path: PathLike, *, unit: str | None = None, decimal: str | None = None, where: columns.Where = None
) -> Markov:
    """The chain in a file: variables `gains` and `transitions`, or rows of a gain and its transitions.

    The gains are linear powers unless `unit` or their name says otherwise, and they are not rescaled.
    """
    asked = TraceOptions(unit=unit, decimal=decimal, where=where)
    with reading(path) as file:
        if (layout := find_chain(_tables(file, asked))) is None:
            raise InputError(
                "it is not a chain: that needs the variables gains and transitions, or a row for each state "
                "with its gain and then its transition probabilities"
            )
        return _chain(file, layout, asked)


def read_fading(path: PathLike, asked: TraceOptions, axes: str | None = None, bandwidth: float | None = None) -> Fading:
    """Channel matrices, a chain, gains with their probabilities, or a trace: whichever the file holds."""
    with reading(path) as file:
        is_wide = {name: one.ndim > 2 or min(one.shape) > 2 for name, one in kinds.matrices_in(file).items()}
        is_csi = asked.column is None and (is_wide.get(asked.variable) if asked.variable else any(is_wide.values()))
    if is_csi or axes is not None or bandwidth is not None:
        others = ("column", "unit", "decimal", "where", "scale", "wrap")
        if unused := [f"--{name}" for name in others if getattr(asked, name) is not None]:
            raise InputError(f"{file.name} holds channel matrices, which take no {' or '.join(unused)}")
        return read_csi(
            file,
            variable=asked.variable,
            axes=axes,
            interval=asked.interval,
            normalize=asked.normalize,
            missing=asked.missing,
            bandwidth=bandwidth,
        )
    with reading(file):
        tables = _tables(file, asked)
        if layout := find_chain(tables):
            return _chain(file, layout, asked)
        if found := _find_shares(tables):
            return _discrete(file, *found, asked)
        return trace_from(file, tables, asked.hints(), asked)


def _tables(file: DataFile, asked: TraceOptions) -> list[Table]:
    kinds.refuse_channel_matrices(file, asked.variable or asked.column)
    if asked.column is None and kinds.is_aff3ct(file):
        raise WrongKindError(f"it looks like {kinds.Kind.CURVES.value}")
    return columns.narrowed(columns.pick_tables(file.tables(asked.hints()), asked.variable), asked.where)


def _find_shares(tables: list[Table]) -> tuple[Table, int, Floats] | None:
    """The table, its column of gains and their probabilities, if it lists a law rather than samples."""
    table = tables[0]
    rest = [
        index
        for index, name in enumerate(table.names)
        if name and not columns.is_counter(name) and name.lower() != "state"
    ]
    weights = [
        index
        for index in rest
        if (said := set(columns.words(table.names[index])))
        and said & (_PROBABILITY | _WEIGHT | _CUMULATIVE)
        and not said & (roles.CHANNEL_WORDS | {"mw", "w", "dbm", "db", "hz", "mhz", "ghz", "khz"})
    ]
    gains = [index for index in rest if index not in weights and index in table.numeric]
    if len(tables) > 1 or len(weights) != 1 or len(gains) != 1 or not table.is_shorter_than(_MOST_GAINS):
        return None
    name, said = table.label(weights[0]), set(columns.words(table.names[weights[0]]))
    levels_read, shares = (
        part.values for part in table.read([*gains, *weights], dict.fromkeys(gains + weights, SHARES))
    )
    steps, total = np.diff(levels_read), shares.sum()
    is_listed = bool((steps > 0).all() or (steps < 0).all()) and len(steps) > 0
    if not (shares >= 0).all() or not total > 0:
        return None
    if said & _CUMULATIVE and is_listed:
        raise InputError(f"column {name} describes a distribution, not samples; give each gain's probability instead")
    if abs(total - 1) < SUM_TOLERANCE or (said & _PROBABILITY and abs(total - 100) < 100 * SUM_TOLERANCE):
        return table, gains[0], shares / total
    if said & _PROBABILITY and is_listed:
        raise InputError(f"column {name} sums to {total:.6g}; as the gains' probabilities it must sum to 1")
    is_tally = is_listed and said & _WEIGHT and np.ptp(np.diff(shares)) + (len(shares) == 2) > 0
    return (table, gains[0], shares / total) if is_tally else None


def _listed_gains(table: Table, index: int, asked: TraceOptions, notes: list[str], kind: str) -> tuple[Floats, str]:
    """A column of gains that is not rescaled, and its unit."""
    name, part = table.label(index), table.read([index])[0]
    if asked.column is not None and columns.find([table], asked.column)[1] != [index]:
        raise InputError(
            f"it holds {kind}, whose gains are in column {name}; leave out {option('column')}", flag_of("column")
        )
    if asked.scale is None:
        levels.refuse_scaled(name)
    stated = levels.stated_unit(name, part) or ("db" if np.any(part.values.real < 0) else None)
    unit = choose("unit", asked.unit or stated or "power", levels.UNITS)
    values = rescaled(table.full_columns([index], _MOST_GAINS)[0], asked, notes)
    is_loss = unit == "db" and roles.LOSS_WORDS & set(columns.words(name)) and values.mean() > 0
    return levels.to_gains(-values if is_loss else values, unit), unit


def _described(
    fading: _Thing, file: DataFile, column: str, unit: str, asked: TraceOptions, notes: list[str], warnings: list[str]
) -> _Thing:
    unused = [flag for name, flag in _ONLY_FOR_TRACES.items() if getattr(asked, name) != getattr(TraceOptions(), name)]
    if unused:
        warnings = [*warnings, f"{' and '.join(unused)} had no effect: it holds {fading.name}, not a trace"]
    count = len((fading.finite_states() or [()])[0])
    summary = f": {fading.name}, with gains read as {levels.UNITS[unit]}"
    return as_read(fading, file.source(summary, notes, warnings, column=column, unit=unit, rows=count, used=count))


def _chain(file: DataFile, layout: ChainLayout, asked: TraceOptions) -> Markov:
    notes, warnings = list(layout.table.notes), list[str]()
    gains, unit = _listed_gains(layout.table, layout.gains, asked, notes, "a Markov chain")
    chain = with_name(chain_from(layout, gains, notes, warnings), f"a Markov chain of {len(gains)} states")
    return _described(chain, file, layout.table.label(layout.gains), unit, asked, notes, warnings)


def _discrete(file: DataFile, table: Table, index: int, shares: Floats, asked: TraceOptions) -> Discrete:
    notes = list(table.notes)
    gains, unit = _listed_gains(table, index, asked, notes, "gains with their probabilities")
    law = with_name(Discrete(gains, probabilities=shares), f"{len(gains)} gains and their probabilities")
    return _described(law, file, table.label(index), unit, asked, notes, [])
