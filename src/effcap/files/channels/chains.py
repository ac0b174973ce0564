"""Recognises and reads a Markov chain."""

import re
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.markov import MOST_STATES, Markov
from effcap.files import roles
from effcap.files.formats import cells, columns, limits
from effcap.files.formats.table import SHARES, SUM_TOLERANCE, Table
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import listing

_MATRIX = {"p", "transitions", "transition"}
_GAINS = {"gain", "gains", "z"}
_STATIONARY = {"stationary", "steady", "pi", "π", "share", "occupancy", "probability", "prob"}
_MOVE = re.compile(r"(?:(?:p|prob|probability)[\s_(]*)?(to|next|from|->|→)[\s_]*(?:state[\s_]*)?(.+?)\)?")


class ChainLayout(NamedTuple):
    """Where a file has its gains, and its transitions as they were written."""

    table: Table
    gains: int
    transitions: Floats
    stationary: Floats | None = None
    left_over: tuple[str, ...] = ()


def find_chain(tables: list[Table]) -> ChainLayout | None:
    """The chain that the file is laid out as, if any. A near miss is refused, never passed on as a trace."""
    matrices = [table for table in tables if _MATRIX & set(columns.words(table.title)) and not any(table.names)]
    gains = [(table, index) for table in tables for index in columns.named(table, _GAINS)]
    if len(matrices) == len(gains) == 1:
        limits.require_within("states", len(matrices[0].names), MOST_STATES)
        return ChainLayout(*gains[0], np.column_stack(matrices[0].full_columns(matrices[0].numeric, MOST_STATES)))
    table = tables[0]
    if len(tables) > 1 or len(table.names) < 3 or not table.is_shorter_than(len(table.names) + 3):
        return None
    everything = range(len(table.names))
    values = np.column_stack([part.values for part in table.read(everything, dict.fromkeys(everything, SHARES))])
    return None if values.dtype.kind == "c" or len(values) < 2 else _in_rows(table, values)


def _in_rows(table: Table, values: Floats) -> ChainLayout | None:
    """A row for each state: its label perhaps, its gain, its transitions, and perhaps more."""
    count, names = len(values), [cells.tidy(name) for name in table.names]
    moves = [index for index, name in enumerate(names) if _MOVE.fullmatch(name)]
    others = [
        index
        for index in range(len(names))
        if index not in moves and (names[index] or not np.isnan(values[:, index]).all() or index == 0)
    ]
    label = others.pop(0) if others and _labels_states(table, others[0], values, len(others) + len(moves)) else None
    named = [index for index in others if roles.names_channel(names[index]) or "level" in columns.words(names[index])]
    unlike = [index for index in others if not _are_shares(np.nan_to_num(values[:, [index]]))]
    if not others or len(named) > 1:
        return None
    gains = (named or unlike or others)[0]
    if not named and not moves and not _sum_to_one(values[:, others[1:]]) and _sum_to_one(values[:, others[:-1]]):
        gains = others[-1]
    others.remove(gains)
    stationary = [index for index in others if _STATIONARY & set(columns.words(names[index]))]
    stationary = stationary if len(stationary) == 1 else []
    is_named = len(moves) > 1
    moves = moves if is_named else [index for index in others + moves if index not in stationary]
    matrix = np.nan_to_num(values[:, moves])
    if len(moves) < 2 or (is_named and not (_are_shares(matrix) or _sum_to_one(matrix / 100))):
        return None
    sums_right = _sum_to_one(matrix) or _sum_to_one(matrix / 100) or (len(moves) == count and _sum_to_one(matrix.T))
    if not (is_named or sums_right or (len(moves) == count and _are_shares(matrix) and not any(names))):
        return None
    if len(moves) != count:
        if not is_named and abs(len(moves) - count) > 2:
            return None
        raise InputError(
            f"it is laid out as a Markov chain, but has {count} rows for {len(moves)} columns of transitions"
        )
    limits.require_within("states of a Markov chain", count, MOST_STATES)
    for index in moves:
        if np.isnan(values[:, index]).any():
            _require_blank(table, index, values[:, index])
    matrix = matrix[:, _order(table, moves, label)] / (100 if _sum_to_one(matrix / 100) else 1)
    is_transposed = is_named and all(names[index].startswith("from") for index in moves)
    left_over = tuple(table.label(index) for index in others if index not in moves + stationary)
    given_shares = values[:, stationary[0]] if stationary else None
    return ChainLayout(table, gains, matrix.T if is_transposed else matrix, given_shares, left_over)


def _labels_states(table: Table, index: int, values: Floats, width: int) -> bool:
    name, column = table.names[index], values[:, index]
    if name:
        is_text = bool(np.isnan(column).all())
        return not roles.names_channel(name) and ("state" in columns.words(name) or columns.is_counter(name) or is_text)
    counts = any(np.array_equal(column, np.arange(len(column)) + first) for first in (0, 1))
    return any(table.names) or bool(np.isnan(column).all()) or (counts and width > len(values) + 1)


def _are_shares(matrix: Floats) -> bool:
    return bool(((matrix >= 0) & (matrix <= 1)).all())


def _sum_to_one(matrix: Floats) -> bool:
    matrix = np.nan_to_num(matrix)
    return _are_shares(matrix) and bool((np.abs(matrix.sum(axis=1) - 1) < 0.15).all())


def _require_blank(table: Table, index: int, values: Floats) -> None:
    for text, value in zip(table.texts(index), values, strict=True):
        if np.isnan(value) and cells.tidy(text) not in ("", "-", "nan"):
            raise InputError(f"column {table.label(index)} has {text!r}, which is not a probability")


def _order(table: Table, moves: list[int], label: int | None) -> Any:
    """For each row's state, which of the columns leads to it: by name where the names tell, else by place."""

    def state(text: str) -> str:
        text = match[2] if (match := _MOVE.fullmatch(cells.tidy(text))) else cells.tidy(text)
        return cells.label(re.sub(r"^(state|[sp])[\s_]*(?=\d+$)", "", text))

    heads = [state(table.names[index]) for index in moves]
    rows = [state(text) for text in table.texts(label)] if label is not None else []
    if len(set(heads)) == len(heads) and set(rows) == set(heads):
        return [heads.index(row) for row in rows]
    if all(head.isdecimal() for head in heads) and len(set(heads)) == len(heads):
        by_number = np.argsort([int(head) for head in heads])
        is_numbered = bool(rows) and all(row.isdecimal() for row in rows)
        return by_number[np.argsort(np.argsort([int(row) for row in rows]))] if is_numbered else by_number
    if rows and set(rows) & set(heads):
        raise InputError(f"its states are {listing(rows)}, but its columns lead to {listing(heads)}")
    return list(range(len(heads)))


def chain_from(layout: ChainLayout, gains: Floats, notes: list[str], warnings: list[str]) -> Markov:
    """The chain with these gains. What is worth saying is added to `notes` and `warnings`."""
    sums = layout.transitions.sum(axis=1, keepdims=True)
    rounded = np.abs(sums - 1) < SUM_TOLERANCE
    if (rounded & (np.abs(sums - 1) > 1e-6)).any():
        notes.append("the rows of transitions were rounded, and were rescaled to sum to 1")
    chain = Markov(gains, layout.transitions / np.where(rounded & (np.abs(sums - 1) > 1e-6).any(), sums, 1))
    if layout.stationary is not None:
        shares = layout.stationary / layout.stationary.sum()
        if not np.abs(shares - chain.stationary).max() < 0.011:
            warnings.append("its column of stationary shares is not what its transitions give; those were used")
    if layout.left_over:
        warnings.append(f"a chain has no use for {listing(layout.left_over)}, which was left out")
    return chain
