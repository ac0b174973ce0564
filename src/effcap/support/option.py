"""An option, declared once: its check, its flag, its key in a file and its axis in a sweep all follow from that."""

import dataclasses
import enum
import math
from pathlib import Path
from typing import Any

from effcap.support import units
from effcap.support.checks import Range, real, real_or_reals, whole
from effcap.support.errors import InputError, warn
from effcap.support.names import choose

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class Form(enum.Enum):
    """How a value that has no dimension is written."""

    TEXT = enum.auto()
    TEXTS = enum.auto()
    """The option may be repeated."""
    SWITCH = enum.auto()
    WHOLE = enum.auto()
    INPUT = enum.auto()
    """A name, or the path of a file that is read."""
    OUTPUT = enum.auto()


@dataclasses.dataclass(frozen=True, eq=False)
class Option:
    """`name` is the library's argument, and `example` a value as it is typed."""

    name: str
    help: str
    example: str = ""
    form: Form | units.Dimension = Form.TEXT
    allowed: Range | None = None
    _: dataclasses.KW_ONLY
    key: str = ""
    """Its key in a study and its flag, where they are not its name."""
    label: str = ""
    unit: str = "1"
    default: Any = None
    required: bool = False
    group: str = "Options"
    choices: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    """The endings that an output file's name may have."""

    @property
    def flag(self) -> str:
        """As it is typed."""
        return f"--{(self.key or self.name).replace('_', '-')}"

    def variant(self, **changes: Any) -> "Option":
        """The option as one command words or reads it."""
        return dataclasses.replace(self, **changes)

    def checked(self, value: Any) -> Any:
        """One number from Python, if it is allowed."""
        assert self.allowed is not None
        if self.form is Form.WHOLE:
            return whole(self.name, value, int(self.allowed.low), self.allowed.high)
        return real(self.name, value, self.allowed)

    def checked_array(self, value: Any) -> Any:
        """A number or an array from Python, if all of it is allowed."""
        assert self.allowed is not None
        return real_or_reals(self.name, value, self.allowed)

    def parse(self, text: Any) -> Any:
        """The library's value for what was typed, or for a value in a TOML file."""
        if isinstance(self.form, units.Dimension):
            return units.quantity(self.flag, text, self.form)
        if self.form is Form.SWITCH:
            if str(text).lower() not in _TRUTHS:
                raise InputError(f"{self.flag} is {text!r}; it must be true or false")
            return _TRUTHS[str(text).lower()]
        if self.form is Form.WHOLE:
            return self._whole(text)
        if self.form is Form.TEXTS:
            return [str(item) for item in (text if isinstance(text, list) else [text])]
        if isinstance(text, list | dict):
            raise InputError(f"{self.flag} is {text!r}; it must be one value")
        if self.choices:
            return choose(self.flag, str(text), self.choices)
        return Path(text) if self.form is Form.OUTPUT else str(text)

    def _whole(self, text: Any) -> int:
        try:
            return int(str(text), 0)
        except ValueError:
            number = units.quantity(self.flag, text, units.NUMBER)
        if not math.isfinite(number):
            raise InputError(f"{self.flag} is {text}; it must be a whole number")
        if number != round(number):
            warn(f"{self.flag} is {text}, but it must be a whole number; {round(number)} was used")
        return round(float(number))

    def parse_axis(self, text: Any) -> Any:
        """One value or a list of them, as a sweep takes it."""
        return units.axis(self.flag, text, self.form if isinstance(self.form, units.Dimension) else units.NUMBER)
