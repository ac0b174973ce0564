"""A sweep's settings, from options or a TOML file, as the library's arguments."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any

from effcap.cli import quantities as units
from effcap.cli.link_options import LinkOptions
from effcap.cli.options import FadingOptions, SignalOptions
from effcap.support.errors import InputError
from effcap.support.names import choose

_AXES = {
    **dict.fromkeys(("snr_db", "peak_db"), units.DECIBELS),
    **dict.fromkeys(("theta", "tb", "frames", "deadline", "arrival", "seed"), units.NUMBER),
}
_LINK = [field.name for field in dataclasses.fields(LinkOptions)]
SETTINGS = ("kind", "signal", "fading", "policy", "method", "out", "store", *_AXES, *_LINK)


def read_study(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Its paths count from its own folder."""
    from effcap.files.opening import reading
    from effcap.files.text import to_utf8

    with reading(path) as content:
        try:
            document = tomllib.loads(to_utf8(content).decode())
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"it is not valid TOML: {error}") from None
        settings = {choose("key", key, SETTINGS): value for key, value in document.items()}
        for key in settings.keys() & {"out", "store"}:
            settings[key] = path.parent / str(settings[key])
        for key in settings.keys() & {"signal", "fading"}:
            entries = settings[key] if isinstance(settings[key], list) else [settings[key]]
            settings[key] = [_located(item, path.parent) for entry in entries for item in _entries([entry])]
    return settings


def _entries(entries: list[Any]) -> list[dict[str, Any]]:
    """Each name or file as a table, with the options that are its own."""
    tables: list[dict[str, Any]] = []
    for entry in entries:
        if isinstance(entry, dict) and ("file" in entry) == ("name" in entry):
            raise InputError(f"the table {entry} needs either the key file or the key name")
        tables += [entry] if isinstance(entry, dict) else [{"name": name} for name in units.names([str(entry)])]
    return tables


def _located(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    rest = {key: value for key, value in entry.items() if key not in ("file", "name")}
    name = str(entry.get("file", entry.get("name")))
    is_file = "file" in entry or ("." in name.partition(":")[0] and (folder / name).is_file())
    return rest | {"name": str((folder / name).absolute()) if is_file else name}


def _with_own(shared: Any, entry: dict[str, Any]) -> Any:
    fields = [field.name for field in dataclasses.fields(shared)]
    own = {choose("option", key, fields): value for key, value in entry.items() if key != "name"}
    if isinstance(own.get("missing"), list):
        own["missing"] = ",".join(map(str, own["missing"])) or "none"
    return dataclasses.replace(shared, **{key: str(value) if key == "missing" else value for key, value in own.items()})


def sweep_arguments(
    settings: dict[str, Any], signal_options: SignalOptions, fading_options: FadingOptions
) -> tuple[list[Any], list[Any], dict[str, Any]]:
    """The signals, the channels and the keywords of `sweep`."""
    from effcap.fading.names import as_fading
    from effcap.files.named import is_path

    if missing := [name for name in ("signal", "fading") if not settings.get(name)]:
        raise InputError(f"a sweep needs --{' and --'.join(missing)}")
    arguments = {name: units.axis(name, settings[name], _AXES[name]) for name in _AXES if name in settings}
    arguments |= LinkOptions(**{name: settings[name] for name in _LINK if name in settings}).keywords(units.axis)
    for name in settings.keys() & {"policy", "method"}:
        words = units.names(map(str, settings[name] if isinstance(settings[name], list) else [settings[name]]))
        arguments[name] = words if len(words) > 1 else words[0]
    implied = [
        kind
        for key, kind in (("rate", "design"), ("average_dbm", "max_rate"), ("frames", "simulate"))
        if key in arguments
    ]
    arguments["kind"] = settings.get("kind", [*implied, "solve"][0])
    tb = arguments.get("tb")
    signals = [
        _with_own(signal_options, entry).load(entry["name"], None if isinstance(tb, list) else tb)
        for entry in _entries(settings["signal"])
    ]
    entries = _entries(settings["fading"])
    # The options for reading files apply to those of the channels that are files.
    files = [is_path(entry["name"], as_fading) for entry in entries]
    channels = [
        _with_own(fading_options if is_file or not any(files) else FadingOptions(), entry).load(entry["name"])
        for entry, is_file in zip(entries, files, strict=True)
    ]
    return signals, channels, arguments
