"""What every writer shares: the format from the name, atomic replacement, and text that stays text."""

import contextlib
import csv
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from effcap.files.opening import PathLike
from effcap.support.errors import InputError
from effcap.support.storage import atomic_path

PICTURES = ("png", "pdf", "svg")


def output_format(path: PathLike, formats: Collection[str]) -> str:
    """The format that the name asks for. Call it before any long work, so that none is wasted."""
    target = Path(path).expanduser()
    suffix = target.suffix.lower().lstrip(".")
    if suffix not in formats:
        raise InputError(f"cannot tell what to write to {target}; its name must end in .{', .'.join(formats)}")
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        reason = "it is a folder" if target.is_dir() else f"{target.parent} is not a folder that can be written"
        raise InputError(f"cannot write {target}: {reason}")
    return suffix


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` once it is whole."""
    with atomic_path(Path(path).expanduser().resolve()) as scratch:
        yield scratch


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, with an apostrophe before it."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
        else cell
    )


def write_csv(path: PathLike, heads: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep all their digits, and NaN is an empty cell."""
    with writing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(inert, heads))
        writer.writerows([inert(cell) if cell == cell else "" for cell in row] for row in rows)


def write_mat(path: PathLike, variables: Mapping[str, Any]) -> None:
    """A MAT v5 file, with vectors as columns."""
    from scipy.io import savemat

    with writing(path) as scratch:
        savemat(scratch, {name: value for name, value in variables.items() if value is not None}, oned_as="column")
