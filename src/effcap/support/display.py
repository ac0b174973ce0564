"""How results show themselves: as text, as HTML and as strict JSON."""

import decimal
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas

Grid: TypeAlias = Sequence[Sequence[str]]
_LARGE, _SMALL = {1e9: "G", 1e6: "M", 1e3: "k", 1.0: ""}, {1.0: "", 1e-3: "m", 1e-6: "u"}
_PREFIXES = {"bit/s": _LARGE, "Hz": _LARGE, "bit/J": _LARGE, "s": _SMALL, "W": _SMALL}


class Figure(NamedTuple):
    """An attribute of a result. One without a label appears only in the JSON."""

    attribute: str
    label: str | None
    unit: str = ""
    digits: int = 6
    """The significant ones that are shown."""


class UpperLimit(float):
    """The most that a share may be, where it was never seen."""


def printable(text: object) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def show(value: Any, digits: int = 6) -> str:
    """A value as people read it, to this many significant digits."""
    if isinstance(value, np.ndarray):
        if value.size and (value == value.flat[0]).all():
            return show(value.flat[0])
        text = np.array2string(value.ravel(), threshold=5, edgeitems=2, formatter={"all": show}, max_line_width=999)
        return text if value.ndim == 1 else f"{text} of shape {value.shape}"
    if isinstance(value, tuple):
        return " to ".join(show(one, digits) for one in value)
    if isinstance(value, UpperLimit):
        return f"< {value:.2g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return (
        f"{float(f'{value:.{digits}g}') + 0.0:.6g}"
        if isinstance(value, float)
        else printable(getattr(value, "name", value))
    )


def in_units(value: float, unit: str, digits: int) -> str:
    """With the prefix that suits it, as in `1.2 Mbit/s`. Decibels get two decimals fewer than `digits`."""
    if unit.startswith("dB"):
        return f"{round(value, digits - 2) + 0.0:.{digits - 2}f} {unit}"
    sizes = _PREFIXES.get(unit, {1.0: ""})
    size = next((size for size in sizes if abs(value) >= 0.9995 * size), [*sizes][-1] if value else 1.0)
    return f"{show(value / size, digits)} {sizes[size]}{unit}".rstrip()


def percent(share: float) -> str:
    """A share to three digits. One that is short of the whole never reads as 100%."""
    return f"{float(f'{100 * share:.3g}'):g}%" if not 0.9995 <= share < 1 else "over 99.9%"


def rounded_up(least: float, digits: int = 2) -> str:
    """A lower limit for advice, so that the number as it is printed still passes."""
    return _rounded(least, digits, decimal.ROUND_CEILING)


def rounded_down(most: float, digits: int = 2) -> str:
    """An upper limit for advice, likewise. A limit that is round but for the last bits stays round."""
    return _rounded(float(f"{most:.12g}"), digits, decimal.ROUND_FLOOR)


def _rounded(value: float, digits: int, rounding: str) -> str:
    return f"{float(decimal.Context(digits, rounding).create_decimal(repr(float(value)))):.{max(digits, 6)}g}"


def jsonable(value: Any) -> Any:
    """A value in strict JSON's types. Infinities become "inf" and "-inf", and NaN becomes null."""
    if isinstance(value, Displayed):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.names:
            return [jsonable(dict(zip(value.dtype.names, row, strict=True))) for row in value.tolist()]
        is_plain = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if is_plain else jsonable(value.tolist())
    if hasattr(value, "_asdict"):
        return jsonable(value._asdict())
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else value.name


def columns(rows: Grid) -> str:
    """Rows of cells, aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def grid(heads: Sequence[str], rows: Iterable[Iterable[Any]], digits: int = 6) -> Grid:
    """A table of values under `heads`. A value that does not exist shows as a dash."""
    return [
        heads,
        *(["-" if value is None or value != value else show(value, digits) for value in row] for row in rows),
    ]


class Displayed:
    """A result that lists its `_FIGURES` at the prompt, in a notebook and as JSON."""

    _FIGURES: ClassVar[tuple[Figure, ...]]

    @property
    def _known_digits(self) -> int | None:
        """For a result in everyday units: the significant digits that its figures are good to."""
        return None

    def _shown(self, figure: Figure, value: Any) -> str:
        if (
            (digits := self._known_digits) is None
            or not isinstance(value, float | tuple)
            or isinstance(value, UpperLimit)
        ):
            return f"{show(value, figure.digits)} {figure.unit}".rstrip()
        return " to ".join(in_units(float(one), figure.unit, min(digits, figure.digits)) for one in np.ravel(value))

    def _rows(self) -> list[tuple[str, str]]:
        values = ((figure, getattr(self, figure.attribute)) for figure in self._FIGURES)
        return [
            (figure.label, self._shown(figure, value)) for figure, value in values if figure.label and value is not None
        ]

    def _grids(self) -> list[Grid]:
        """Tables that follow the figures."""
        return []

    def _remarks(self) -> list[str]:
        """Sentences that close the display."""
        return []

    def _text(self) -> str:
        blocks = [*map(columns, [self._rows(), *self._grids()]), "\n".join(map(printable, self._remarks()))]
        return "\n\n".join(filter(None, blocks))

    def _warning_lines(self) -> list[str]:
        return [f"Warning: {printable(text)}" for text in getattr(self, "warnings", ())]

    def to_dict(self) -> dict[str, Any]:
        """The figures under their attribute names, ready for `json.dumps`."""
        return {figure.attribute: jsonable(getattr(self, figure.attribute)) for figure in self._FIGURES}

    def _columns(self) -> Mapping[str, Any]:
        """The columns of `to_dataframe`: by default, every figure that is a number, a name or an array of those."""
        found = {}
        for name in (figure.attribute for figure in self._FIGURES):
            value = getattr(self, name)
            if not isinstance(value, tuple | Displayed):
                found[name] = np.ravel(math.nan if value is None else getattr(value, "name", value))
        return dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))

    def to_dataframe(self) -> "pandas.DataFrame":
        """The result as a pandas table: a row for each point, policy or delay."""
        import pandas

        return pandas.DataFrame(dict(self._columns()))

    def __repr__(self) -> str:
        return "\n".join([self._text(), *self._warning_lines()])

    def _repr_html_(self) -> str:
        def table(grid: Grid) -> str:
            cells = ("".join(f'<td style="text-align:left">{html.escape(text)}</td>' for text in row) for row in grid)
            return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"

        lines = (f"<p>{html.escape(text)}</p>" for text in [*self._remarks(), *self._warning_lines()])
        body = "".join([*map(table, [self._rows(), *self._grids()]), *lines])
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def as_text(result: Displayed) -> str:
    """A result's display without its warnings, which the command line has already shown."""
    return result._text()


def as_parts(result: Displayed) -> dict[str, Any]:
    """A result's display as texts, for a page to lay out."""
    return {"figures": result._rows(), "tables": result._grids(), "remarks": result._remarks()}


def labelled_figures(result: Displayed) -> list[tuple[str, str]]:
    """The label and the text of each figure that a result shows."""
    return result._rows()


def figures_of(kind: type[Displayed]) -> tuple[Figure, ...]:
    """The figures that a kind of result has, for one that extends it."""
    return kind._FIGURES


class Listing(Displayed):
    """Rows of values. `heads` maps each column's JSON key to its heading."""

    _FIGURES = ()

    def __init__(self, heads: Mapping[str, str], rows: Sequence[Sequence[Any]], digits: int = 6) -> None:
        self.heads, self.rows, self._digits = heads, rows, digits

    def _grids(self) -> list[Grid]:
        return [grid(list(self.heads.values()), self.rows, self._digits)]

    def _columns(self) -> Mapping[str, Any]:
        return dict(zip(self.heads, zip(*self.rows, strict=True), strict=False))

    def to_dict(self) -> dict[str, Any]:
        return {"rows": jsonable([dict(zip(self.heads, row, strict=True)) for row in self.rows])}
