"""Scenarios: a design's or a cell's options in a TOML file. Those beside this module are shipped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from effcap.files.settings_files import located, read_settings
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.names import choose, split_names
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

_RIVALS = (
    ((options.RATE,), (options.TRAFFIC, options.DROP_LATE)),
    ((options.DELAY,), (options.BUFFER,)),
    ((options.PATH_LOSS,), (options.MEASURED_AT,)),
    ((options.DOPPLER,), (options.SPEED, options.CARRIER)),
)
"""Two ways to say one thing. If one is typed, a file's other gives way."""


_FOLDERS = {"design": ".", "cell": "cells"}


def shipped(command: str = "design") -> dict[str, Path]:
    """The files for this command, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.joinpath(_FOLDERS[command]).glob("*.toml"))}


def commands() -> dict[str, str]:
    """The command that runs each."""
    return {name: command for command in _FOLDERS for name in shipped(command)}


def summary_of(path: Path) -> str:
    """Its first comment."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def scenario_path(name: str, command: str = "design") -> Path:
    """A file, or the shipped scenario with this name."""
    if "." in name or Path(name).is_file() or len(Path(name).parts) > 1:
        return Path(name)
    if (own := commands()[name := choose("scenario", name, commands())]) != command:
        raise InputError(f"{name} is a scenario for another command; run: effcap {own} {name}")
    return shipped(command)[name]


def read_scenario(path: Path, known: Sequence[Option], typed: Settings) -> dict[str, Any]:
    """The file's settings by flag, less those that what was `typed` stands in place of."""
    texts = read_settings(path, known)
    for option in (one for one in known if one.form is Form.INPUT and one.flag in texts):
        names = split_names([str(texts[option.flag])]) if option.name == "signal" else [str(texts[option.flag])]
        texts[option.flag] = ",".join(located(name, path.parent) for name in names)
    for pair in _RIVALS:
        for own, others in (pair, pair[::-1]):
            for option in others if own[0] in typed else ():
                texts.pop(option.flag, None)
    return texts
