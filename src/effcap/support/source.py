"""Things that have a name, and the record of the file that one came from."""

import dataclasses
from typing import ClassVar, NamedTuple, TypeVar

from effcap.support.display import Displayed, Figure
from effcap.support.errors import warn


class FileIdentity(NamedTuple):
    """What a file is, under any path or link."""

    device: int
    inode: int
    modified: int
    """An inode's number is used again once its file is deleted."""


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Source(Displayed):
    """What was taken from a file, what was skipped, and what was assumed."""

    file: str
    column: str
    unit: str | None = None
    is_snr: bool = False
    """Whether the column's name says that it holds an SNR, so that its mean can serve as the budget."""
    rows: int
    used: int
    zeros: int = 0
    notes: tuple[str, ...] = ()
    summary: str
    """All of the above in one sentence."""
    warnings: tuple[str, ...] = ()
    identity: FileIdentity | None = None
    """So that no output replaces the file."""
    timestamps: str | None = None
    """The column that gave the time between samples, if one did."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("summary", "Read"),
        *(Figure(name, None) for name in ("file", "column", "unit", "is_snr", "rows", "used", "zeros", "notes")),
        Figure("warnings", None),
    )


class Named:
    """A signal or a channel."""

    _name = ""
    _source: Source | None = None

    @property
    def name(self) -> str:
        """A short description. For a built-in one it is a name that `as_signal` or `as_fading` accepts."""
        return self._name or type(self).__name__

    @property
    def source(self) -> Source | None:
        """How it was read, if it came from a file."""
        return self._source

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


_Thing = TypeVar("_Thing", bound=Named)


def with_name(thing: _Thing, name: str, source: Source | None = None) -> _Thing:
    """The newly made `thing`, given its name and where it came from."""
    thing._name, thing._source = name, source
    return thing


def as_read(thing: _Thing, source: Source) -> _Thing:
    """The newly read `thing`, named after its file, once the reading's warnings are given."""
    for text in source.warnings:
        warn(text)
    return with_name(thing, source.file, source)


def source_warnings(*things: Named | None) -> list[str]:
    """The warnings that were given when these were read."""
    return [text for thing in things if thing and thing.source for text in thing.source.warnings]
