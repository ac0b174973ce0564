"""How results show themselves: as text, as HTML and as strict JSON."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np


class Figure(NamedTuple):
    """An attribute of a result. One without a label appears only in the JSON."""

    attribute: str
    label: str | None
    unit: str = ""


def printable(text: object) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def show(value: Any) -> str:
    """A value as people read it, to six significant digits."""
    if isinstance(value, np.ndarray):
        if value.size and (value == value.flat[0]).all():
            return show(value.flat[0])
        text = np.array2string(value.ravel(), threshold=5, edgeitems=2, formatter={"all": show}, max_line_width=999)
        return text if value.ndim == 1 else f"{text} of shape {value.shape}"
    if isinstance(value, tuple):
        return " to ".join(map(show, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value + 0.0:.6g}" if isinstance(value, float) else printable(getattr(value, "name", value))


def jsonable(value: Any) -> Any:
    """A value in strict JSON's types. Infinities become "inf" and "-inf", and NaN becomes null."""
    if isinstance(value, Displayed):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.names:
            return [jsonable(dict(zip(value.dtype.names, row, strict=True))) for row in value.tolist()]
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else value.name


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells, aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


class Displayed:
    """A result that lists its `_FIGURES` at the prompt, in a notebook and as JSON."""

    _FIGURES: ClassVar[tuple[Figure, ...]]

    def _rows(self) -> list[tuple[str, str]]:
        values = ((figure, getattr(self, figure.attribute)) for figure in self._FIGURES)
        return [
            (figure.label, f"{show(value)} {figure.unit}".rstrip())
            for figure, value in values
            if figure.label and value is not None
        ]

    def _noted_rows(self) -> list[tuple[str, str]]:
        return [*self._rows(), *(("Warning", printable(text)) for text in getattr(self, "warnings", ()))]

    def to_dict(self) -> dict[str, Any]:
        """The figures under their attribute names, ready for `json.dumps`."""
        return {figure.attribute: jsonable(getattr(self, figure.attribute)) for figure in self._FIGURES}

    def __repr__(self) -> str:
        return columns(self._noted_rows())

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'
        rows = (
            f"<tr>{cell.format('th', html.escape(label))}{cell.format('td', html.escape(text))}</tr>"
            for label, text in self._noted_rows()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
