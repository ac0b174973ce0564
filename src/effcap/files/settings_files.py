"""Options as the keys of a TOML file: a study, or a scenario."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from effcap.files.formats.opening import reading
from effcap.support import options
from effcap.support.errors import InputError, warn
from effcap.support.names import choose
from effcap.support.option import Form, Option


def read_settings(path: Path, known: Sequence[Option]) -> dict[str, Any]:
    """The settings by their flags. An output's path counts from the file's own folder."""
    with reading(path) as file:
        try:
            document = tomllib.loads(file.text.decode())
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"it is not valid TOML: {error}") from None
        texts = by_flag("key", document, known)
        for option in (one for one in known if one.flag in texts and one.form is Form.OUTPUT):
            texts[option.flag] = path.parent / option.parse(texts[option.flag]).expanduser()
    return texts


def located(name: str, folder: Path) -> str:
    """The path of the file in `folder` that has this name, if there is one, or else the name."""
    return str((folder / name).absolute()) if "." in name.partition(":")[0] and (folder / name).is_file() else name


def by_flag(what: str, table: Mapping[str, Any], known: Iterable[Option]) -> dict[str, Any]:
    """A table's values as they would be typed, by the flags that its keys spell."""
    by_key, texts = {option.key or option.name: option for option in known}, dict[str, Any]()
    for key, value in table.items():
        option = by_key[choose(what, key, by_key)]
        if option.flag in texts:
            warn(f"the file gives {option.flag[2:]} twice, spelt differently; only {key} = {value!r} was used")
        if value == [] and option.name != "missing":
            raise InputError(f"{key} is empty; it needs at least one value")
        texts[option.flag] = _as_typed(option, value)
    return texts


def _as_typed(option: Option, value: Any) -> Any:
    """What only TOML can write, as the command line would."""
    if option.name == "where" and isinstance(value, dict):
        return [f"{key}={one}" for key, own in value.items() for one in (own if isinstance(own, list) else [own])]
    if (option in (options.COLUMN, options.MODE_RATES) or option.form is Form.INPUT) and isinstance(value, list):
        return ",".join(map(str, value))
    return "none" if value == [] else value
