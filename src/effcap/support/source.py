"""The record of how a file was read."""

import dataclasses
from typing import ClassVar

from effcap.support.display import Displayed, Figure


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

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("summary", "Read"),
        *(Figure(name, None) for name in ("file", "column", "unit", "is_snr", "rows", "used", "zeros", "notes")),
        Figure("warnings", None),
    )
