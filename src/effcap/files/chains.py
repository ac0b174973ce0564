"""Reads a Markov chain."""

import contextlib
from typing import Any

import numpy as np

from effcap.fading.markov import MOST_STATES, Markov
from effcap.files import columns, levels
from effcap.files.opening import PathLike, file_name, reading, tables_in
from effcap.files.table import Hints, Table
from effcap.support.errors import InputError
from effcap.support.names import choose
from effcap.support.source import Source

_MATRIX = {"p", "transitions", "transition"}
_GAINS = {"gain", "gains", "z"}
_LARGEST = 32 << 20  # bytes; no chain needs more


def _parts(tables: list[Table]) -> tuple[Table, int, Any] | None:
    """The table and column of the gains, and the transitions, if the file is laid out as a chain."""
    matrices = [table for table in tables if _MATRIX & set(columns.words(table.title)) and not any(table.names)]
    gains = [(table, index) for table in tables for index in columns.named(table, _GAINS)]
    if len(matrices) == len(gains) == 1:
        return *gains[0], np.column_stack(matrices[0].full_columns(matrices[0].numeric, MOST_STATES))
    table = tables[0]
    numeric = [index for index in table.numeric if "state" not in columns.words(table.names[index])[:1] or index]
    if (
        len(tables) == 1
        and 2 < len(numeric) <= MOST_STATES + 1
        and len(table.read(numeric[:1])[0].values) == len(numeric) - 1
    ):
        return table, numeric[0], np.column_stack(table.full_columns(numeric[1:], MOST_STATES))
    return None


def holds_chain(path: PathLike, decimal: str | None) -> bool:
    """Whether the file is laid out as a chain, so that it must not be taken for a trace."""
    with contextlib.suppress(InputError), reading(path) as content:
        found = len(content) < _LARGEST and _parts(tables := tables_in(content, Hints(decimal)))
        return bool(found and (len(tables) > 1 or ((found[2].real >= 0) & (found[2].real <= 1)).all()))
    return False


def read_markov(path: PathLike, *, unit: str | None = None, decimal: str | None = None) -> Markov:
    """The chain in a file: variables `gains` and `transitions`, or rows of a gain and its transitions.

    The gains are linear powers unless `unit` or their name says otherwise, and they are not rescaled.
    """
    with reading(path) as content:
        found = _parts(tables_in(content, Hints(decimal)))
        if found is None:
            raise InputError(
                "it is not a chain: that needs the variables gains and transitions, or a row for each state "
                "with its gain and then its transition probabilities"
            )
        table, index, transitions = found
        name = table.label(index)
        stated = levels.stated_unit(name, table.read([index])[0])
        unit = choose("unit", unit or stated or "power", levels.UNITS)
        chain = Markov(levels.to_gains(table.full_columns([index], MOST_STATES)[0], unit), transitions)
    chain._name, count = file_name(path), len(transitions)
    summary = f"{chain.name}: a Markov chain of {count} states, with gains read as {levels.UNITS[unit]}"
    chain._source = Source(file=chain.name, column=name, unit=unit, rows=count, used=count, summary=summary)
    return chain
