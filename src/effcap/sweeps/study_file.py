"""A sweep's settings, from options or a TOML file, as the library's arguments."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from effcap.channels.names import as_fading
from effcap.files.named import geometry_or_file, is_path, load_fading, load_signal, load_traffic, reading_keywords
from effcap.files.settings_files import by_flag, located, read_settings
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.names import split_names
from effcap.support.option import Option
from effcap.support.settings import Settings
from effcap.sweeps import options as sweep_options
from effcap.sweeps.law_axes import split_axes
from effcap.sweeps.options import FADINGS, SHADOWINGS, SIGNALS, TRAFFICS

_KIND_WITH = {
    "geometry": "cell",
    "rate": "design",
    "average_dbm": "max_rate",
    "frames": "simulate",
    "traffic": "design",
}


def read_study(path: Path) -> dict[str, Any]:
    """The settings in a TOML file, by their flags. Its paths count from its own folder."""
    texts = read_settings(path, sweep_options.ALL)
    for option in (one for one in (SIGNALS, FADINGS, SHADOWINGS, TRAFFICS) if one.flag in texts):
        texts[option.flag] = [_located(entry, path.parent) for entry in _entries(texts[option.flag])]
    for flag in texts.keys() & {sweep_options.OTHERS.flag, options.GEOMETRY.flag}:
        texts[flag] = located(str(texts[flag]), path.parent)
    return texts


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _entries(entries: Any) -> list[dict[str, Any]]:
    """Each name or file as a table, with the options that are its own."""
    tables: list[dict[str, Any]] = []
    for entry in _listed(entries):
        if isinstance(entry, dict) and ("file" in entry) == ("name" in entry):
            raise InputError(f"the table {entry} needs either the key file or the key name")
        tables += [entry] if isinstance(entry, dict) else [{"name": name} for name in split_names([str(entry)])]
    return tables


def _located(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    rest = {key: value for key, value in entry.items() if key not in ("file", "name")}
    name = str(entry.get("file", entry.get("name")))
    return rest | {"name": str((folder / name).absolute()) if "file" in entry else located(name, folder)}


def _own(entry: dict[str, Any], known: Iterable[Option]) -> dict[str, Any]:
    return by_flag("option", {key: value for key, value in entry.items() if key != "name"}, known)


def sweep_arguments(settings: Settings) -> tuple[list[Any], list[Any], dict[str, Any]]:
    """The signals, the channels and the keywords of `sweep`."""
    if missing := [option.flag for option in (SIGNALS, FADINGS) if option not in settings]:
        raise InputError(f"a sweep needs {' and '.join(missing)}")
    arguments = settings.keywords(sweep_options.AXES, as_axes=True)
    for name, texts in settings.keywords(
        [
            sweep_options.POLICIES,
            sweep_options.ALLOCATIONS,
            sweep_options.METHODS,
            sweep_options.KNOWLEDGES,
            sweep_options.PATTERNS,
            sweep_options.CELL_SCHEDULERS,
            sweep_options.POWER_CONTROLS,
            sweep_options.CROSS_FADINGS,
            sweep_options.ACCESSES,
            sweep_options.DIRECTIONS,
        ]
    ).items():
        words = split_names(texts)
        arguments[name] = words if len(words) > 1 else words[0]
    channels, levels, has_files = _channels(settings)
    if options.GEOMETRY in settings:
        reading = functools.partial(reading_keywords, settings, options.FADING_OPTIONS)
        arguments["geometry"] = geometry_or_file(settings[options.GEOMETRY], reading)
    if levels:
        arguments["shadowing"] = levels if len(levels) > 1 else levels[0]
    if TRAFFICS in settings:
        traffics = [
            load_traffic(
                settings.for_entry(_own(entry, options.TRAFFIC_READING)), entry["name"], takes_plain=not has_files
            )
            for entry in _entries(settings.text(TRAFFICS))
        ]
        arguments["traffic"] = traffics if len(traffics) > 1 else traffics[0]
    arguments |= settings.keywords([options.DROP_LATE, options.FIT])
    implied = next((kind for name, kind in _KIND_WITH.items() if name in arguments), "solve")
    arguments |= {"kind": settings[sweep_options.KIND] or implied, "bootstrap": settings[options.BOOTSTRAP]}
    tb = None if isinstance(arguments.get("tb"), list) else arguments.get("tb")
    signals = [
        load_signal(
            settings.for_entry(_own(entry, options.SIGNAL_OPTIONS)), entry["name"], tb, takes_plain=not has_files
        )
        for entry in _entries(settings.text(SIGNALS))
    ]
    return signals, channels, arguments


def _channels(settings: Settings) -> tuple[list[Any], list[Any], bool]:
    """The fast and the slow channels, and whether any is a file. The options for reading apply to those that are."""
    fast = _entries(settings.text(FADINGS))
    entries = fast + (_entries(settings.text(SHADOWINGS)) if SHADOWINGS in settings else [])
    has_axes = [bool(split_axes(entry["name"])[1]) for entry in entries]
    are_files = [not axes and is_path(entry["name"], as_fading) for entry, axes in zip(entries, has_axes, strict=True)]
    channels = []
    for entry, axes, is_file in zip(entries, has_axes, are_files, strict=True):
        own, hidden = (
            _own(entry, options.FADING_OPTIONS),
            () if is_file or not (any(are_files) or options.GEOMETRY in settings) else options.FADING_OPTIONS,
        )
        if own and not is_file:
            raise InputError(f"{' and '.join(own)} can only be given for a file, and {entry['name']} is not one")
        channels.append(entry["name"] if axes else load_fading(settings.for_entry(own, hidden), entry["name"]))
    return channels[: len(fast)], channels[len(fast) :], any(are_files)
