"""What every writer shares: the format from the name, atomic replacement, and text that stays text."""

import contextlib
import csv
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from effcap.files.formats.opening import PathLike, expanded, identity_of
from effcap.support.display import printable
from effcap.support.errors import InputError
from effcap.support.source import FileIdentity
from effcap.support.storage import atomic_path


def resolved(path: PathLike) -> Path:
    """Where writing to `path` would really write."""
    try:
        target = Path(os.path.realpath(expanded(path)))
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            target.stat()  # it fails on a loop of links, or on a name that is too long
        is_special = expanded(path).exists() and not expanded(path).is_file()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {os.fspath(path)}: {getattr(error, 'strerror', None) or error}") from None
    return expanded(path) if is_special else target  # a pipe's link may lead to no path


def output_format(path: PathLike, formats: Collection[str], inputs: Iterable[FileIdentity | None] = ()) -> str:
    """The format that the name asks for, if it can be written and is none of `inputs`. Call it before long work."""
    target, suffix = resolved(path), Path(path).suffix.lower().lstrip(".")
    if suffix not in formats:
        raise InputError(f"cannot tell what to write to {os.fspath(path)}; its name must end in .{', .'.join(formats)}")
    if identity_of(target) in set(inputs) - {None}:
        raise InputError(f"{os.fspath(path)} is also an input, and writing it would lose that; choose another name")
    is_special = target.exists() and not target.is_file()
    if target.is_dir() or not (is_special or (target.parent.is_dir() and os.access(target.parent, os.W_OK))):
        reason = "it is a folder" if target.is_dir() else f"{target.parent} is not a folder that can be written"
        raise InputError(f"cannot write {os.fspath(path)}: {reason}")
    return suffix


def sources_of(*things: Any) -> list[FileIdentity | None]:
    """The files that these signals and channels were read from."""
    return [thing.source.identity for thing in things if thing is not None and thing.source is not None]


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` once it is whole."""
    with atomic_path(resolved(path)) as scratch:
        yield scratch


def inert(cell: Any) -> Any:
    """Text with its control characters spelt out, and an apostrophe before what a spreadsheet would run."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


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


def c_name(stem: str, prefix: str) -> str:
    """What a C header's names start with: its file's, after the `prefix` if that does not start with a letter."""
    return re.sub(r"^(?![a-z])", prefix, re.sub(r"[^a-z0-9]+", "_", stem.lower()))
