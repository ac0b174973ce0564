"""Finds columns by name or index, and reads what their names say about them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from effcap.files.formats import cells
from effcap.files.formats.table import Conditions, Parser, Table
from effcap.support.errors import InputError
from effcap.support.names import flag_of, listing, option, simplify, unknown

Where: TypeAlias = Mapping[Any, Any] | None
"""For some columns, the value, or the list of values, of the rows to keep."""

_REAL_PART = {"i", "re", "real", "inphase"}
_IMAGINARY_PART = {"q", "im", "imag", "imaginary", "quadrature"}
_COUNTERS = {
    *("t", "time", "timestamp", "ts", "date", "datetime", "seconds", "epoch", "unnamed"),
    *("n", "k", "no", "id", "idx", "index", "sample", "frame", "seq", "row", "point", "symbol"),
}


def words(name: str) -> list[str]:
    """A column's name as lower-case words: `rxSNR_01 (dB)` gives rx, snr, 01, db."""
    name = re.sub(r"(?i)(?<![a-z])in.phase", "inphase", name)
    spaced = re.sub(r"dB(m|W|FS)?", lambda unit: f" {unit[0].lower()} ", name)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", spaced).lower())


def is_counter(name: str) -> bool:
    """Whether the column only counts time or rows."""
    return bool(_COUNTERS & set(words(name)[:1] + words(name.rpartition(".")[2])[:1])) or name == "#"


def is_in_list(name: str) -> bool:
    """Whether the column is one place of a list inside each record. It is chosen only if no other will do."""
    return bool(re.search(r"\.\d+(\.|$)", name))


def named(table: Table, wanted: set[str]) -> list[int]:
    """The columns whose names have one of the `wanted` words."""
    return [index for index, name in enumerate(table.names) if wanted & set(words(name))]


def complex_pairs(table: Table) -> list[list[int]]:
    """Pairs of columns that are named as the real and imaginary parts of one thing."""
    return [
        [real, imaginary]
        for real in named(table, _REAL_PART)
        for imaginary in named(table, _IMAGINARY_PART)
        if set(words(table.names[real])) - _REAL_PART == set(words(table.names[imaginary])) - _IMAGINARY_PART
    ]


def _without_unit(name: str) -> str:
    return simplify(re.sub(rf"\s*[\[(].*[\])]$|[\s_/]({cells.UNIT})$", "", cells.tidy(name)))


def _matches(tables: Sequence[Table], name: str) -> list[tuple[Table, int]]:
    """The columns that `name` spells most exactly."""
    for spell in (str, simplify, _without_unit, lambda text: _without_unit(text.rpartition(".")[2])):
        wanted = name if spell is str else simplify(cells.tidy(name))
        found = [(table, index) for table in tables for index, own in enumerate(table.names) if spell(own) == wanted]
        if found and name:
            return [(table, index) for table, index in found if not is_in_list(table.names[index])] or found
    return []


def find(tables: list[Table], column: object) -> tuple[Table, list[int]]:
    """The table and the columns that a name, an index from 0, or a pair of those stands for."""
    if isinstance(column, str) and "," in column and not _matches(tables, column):
        column = [part.strip() for part in column.split(",")]
    if not isinstance(column, list | tuple):
        table, index = _find_one(tables, column)
        return table, [index]
    if len(column) != 2:
        raise InputError(f"column is {column!r}; it must be one column, or two for I and Q")
    table, first = _find_one(tables, column[0])
    return table, [first, _find_one([table], column[1])[1]]


def _find_one(tables: list[Table], column: object) -> tuple[Table, int]:
    if isinstance(column, str):
        found = _matches(tables, column)
        if len(found) == 1:
            return found[0]
        if found:
            places = listing(f"{table.title} index {index}".strip() for table, index in found)
            raise InputError(
                f"{len(found)} columns are called {column!r}: {places}. Give an index, or {option('variable')}",
                flag_of("variable"),
            )
        if not column.isdecimal():
            known = [name for table in tables for name in table.names if name]
            raise unknown("column", column, known, allowed=listing(known, 40) or "an index from 0, as none has a name")
        column = int(column)
    table = only_table(tables)
    if isinstance(column, bool) or not hasattr(column, "__index__") or column not in range(len(table.names)):
        raise InputError(f"column is {column!r}; it must be a name, or an index from 0 to {len(table.names) - 1}")
    return table, column.__index__()


def titles(tables: Sequence[Table]) -> list[str]:
    """The variables or sheets that can be chosen."""
    return [name for table in tables for name in ([table.title] if table.title else table.names) if name]


def pick_tables(tables: list[Table], variable: str | None) -> list[Table]:
    """The tables that hold `variable`, or all of them."""
    if variable is None:
        return tables
    for spell in (str, simplify, _without_unit):
        if found := [table for table in tables if spell(variable) in map(spell, titles([table]))]:
            return found
    raise unknown("variable", variable, titles(tables), allowed=listing(titles(tables)) or "none")


def only_table(tables: list[Table]) -> Table:
    """The table, if there is just one."""
    if len(tables) > 1:
        names = titles(tables)
        raise InputError(
            f"it holds {len(names)} tables: {listing(names, 40)}. Choose with {option('variable')}", flag_of("variable")
        )
    return tables[0]


def where_from(texts: Iterable[str]) -> dict[str, list[str]]:
    """The conditions in texts such as `sender=p`."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        for item in re.split(r",(?=[^,=]+=)", text):
            name, equals, value = item.partition("=")
            if not equals:
                raise InputError(f"--where is {item!r}; it must read column=value, as in sender=p")
            conditions.setdefault(name.strip(), []).append(value)
    return conditions


def conditions_of(tables: list[Table], where: Where) -> tuple[Table, Conditions]:
    """The table that has the columns of `where`, and the labels that it asks for in each."""
    if not isinstance(where, Mapping):
        raise InputError(f"where is {where!r}; it must map columns to values, as in {{'sender': 'p'}}")
    conditions = {}
    for column, values in where.items():
        table, index = _find_one(tables, column)
        listed = values if isinstance(values, list | tuple | set) else [values]
        tables, conditions[index] = [table], frozenset(cells.label(str(value)) for value in listed)
    return tables[0], conditions


def narrowed(tables: list[Table], where: Where) -> list[Table]:
    """The table that has the columns of `where`, with only the rows that it asks for."""
    if where is None or where == {}:
        return tables
    table, conditions = conditions_of(tables, where)
    kept, first = table.keeping(conditions), next(iter(conditions))
    said = " and ".join(f"{kept.label(index)} is {' or '.join(sorted(own))}" for index, own in conditions.items())
    if not kept.head(first) and not len(kept.read([first], {first: Parser(lambda _: 0.0)})[0].values):
        seen = dict.fromkeys(table.head(first))
        raise InputError(f"it has no row where {said}; {kept.label(first)} has {listing(seen, 12)}")
    kept.notes.append(f"only the rows where {said}")
    return [kept]


def keep_one(table: Table, index: int, label: str) -> str:
    """The option that keeps the rows with this label, as advice."""
    name = table.names[index]
    return option(
        "where", f"{index if not name or set(name) & set('=,') or table.names.count(name) > 1 else name}={label}"
    )
