"""The options of each view, as the page shows them and as it sends them back."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from effcap.explore import limits
from effcap.explore.limits import Refused
from effcap.questions import cell, contents, link, users
from effcap.support import options, units
from effcap.support.errors import InputError
from effcap.support.names import lists_levels, split_names, unknown
from effcap.support.option import Form, Option

COMPARED = (options.SIGNAL, options.FADING, options.POLICY)
FILE = Option("file", "One that was dropped here.", form=Form.INPUT)
TABLE = (options.POWER_STEP, options.MARGIN, options.POINTS)
CONTROL = (options.MAX_BYTES, options.NO_ADAPT)
FORMS: dict[str, tuple[Option, ...]] = {
    "policy": (
        *COMPARED,
        options.SNR,
        options.THETA,
        options.PEAK,
        options.TB,
        *options.FADING_OPTIONS,
        *options.SIGNAL_READING,
    ),
    "link": (*link.OPTIONS, *TABLE, *CONTROL),
    "users": (*users.OPTIONS, *options.FADING_OPTIONS),
    "cell": cell.OPTIONS,
    "files": (FILE, *contents.OPTIONS),
}

# A name of the library's has only letters, digits, hyphens and spaces before its options, which hold no path.
_PATH_LIKE = re.compile(r"^(?!\w[\w \-‐‑–]+(:|$))|\.\.|\\")
_FLAG, _IN_PYTHON = re.compile(r"(?<![\w-])--[a-z][a-z-]*"), re.compile(r" \(\w+=\w* in Python\)")
_NAME = re.compile(r"(?<![\w.=/'-])(?<!column )[a-z]+(_[a-z]+)+(?![\w=]|\.\w)|^[a-z]+(?= is )")
_LISTS = (link.SIGNALS, users.SIGNALS, users.FADINGS, users.VERSUS)
_READING = {one.flag: one for one in (*options.FADING_OPTIONS, *options.SIGNAL_READING, *options.TRAFFIC_READING)}

Typed = dict[str, Any]
"""Texts by flag, as on a command line. What may be repeated has a list."""


def key_of(option: Option) -> str:
    """In the page's address, and in a scenario."""
    return option.flag[2:]


def field_of(view: str, argument: str | None, message: str = "") -> str | None:
    """The key of the view's option with this name or flag.

    A reader's error may name only its file, and then belongs to the first option that its advice gives, or to the file.
    """
    is_file = FILE in FORMS[view]
    for name in [argument, *(_FLAG.findall(message) if is_file or argument is None else ())]:
        for option in (one for one in FORMS[view] if name in (one.name, one.flag, one.key or one.name)):
            return key_of(option)
    return key_of(FILE) if is_file else None


def in_labels(view: str, message: str) -> str:
    """With options called by their labels on the page. Advice in the form of a command line is left out."""
    labels = {option.flag: f"“{_label(option)}”" for option in FORMS[view]}
    names = {option.name: labels[option.flag] for option in reversed(FORMS[view])}
    message = _IN_PYTHON.sub("", message.partition(": effcap design ")[0])
    message = _FLAG.sub(lambda flag: labels.get(flag[0], flag[0]), message)
    return _NAME.sub(lambda name: names.get(name[0], name[0]), message)


def _label(option: Option) -> str:
    return option.label or key_of(option).replace("-", " ").capitalize()


def described(view: str) -> list[dict[str, Any]]:
    """What the page needs to draw a view's controls."""
    return [
        {
            "key": key_of(option),
            "label": _label(option),
            "help": in_labels(view, option.help).replace(" (- for stdin)", "").rstrip(".") + ".",
            "example": option.example,
            "default": option.default,
            "unit": ", ".join(units.everyday_units(option.form)) if isinstance(option.form, units.Dimension) else "",
            "plain_unit": "" if option.unit == "1" else option.unit,
            "is_switch": option.form is Form.SWITCH,
            "is_repeated": option.form is Form.TEXTS,
            "choices": option.choices,
            "group": option.group,
        }
        for option in FORMS[view]
    ]


def checked(view: str, sent: object, uploads: Collection[str]) -> Typed:
    """What a view sent, as lists of texts by key, if it is allowed. Above all, it can name no file but an upload."""
    known, typed = {key_of(option): option for option in FORMS[view]}, Typed()
    if not isinstance(sent, dict):
        raise Refused("settings must map each option to a list of texts")
    for key, texts in sent.items():
        if key not in known:
            raise Refused(str(unknown("option", key, known)))
        option = known[key]
        try:
            typed[option.flag] = _value(option, texts, view == "policy" and option in COMPARED, uploads)
        except InputError as error:
            raise Refused(in_labels(view, str(error)), field=key) from None
    return typed


def checked_readings(sent: object, uploads: Collection[str]) -> dict[str, Typed]:
    """By upload: the options that it is read with, as lists of texts by key."""
    if not isinstance(sent, dict) or not all(isinstance(own, dict) for own in sent.values()):
        raise Refused("readings must map each file to its settings")
    if strangers := {f"--{key}" for own in sent.values() for key in own} - _READING.keys():
        raise Refused(f"{min(strangers)} is no option for reading a file")
    return {
        name: {f"--{key}": _value(_READING[f"--{key}"], texts, False, ()) for key, texts in own.items()}
        for name, own in sent.items()
        if name in uploads
    }


def _value(option: Option, texts: Any, is_compared: bool, uploads: Collection[str]) -> Any:
    is_list = is_compared or option.form is Form.TEXTS
    if not isinstance(texts, list) or not 0 < len(texts) <= (limits.SIGNALS if is_list else 1):
        raise InputError(f"{option.flag} takes {f'from 1 to {limits.SIGNALS} values' if is_list else 'one value'}")
    for text in texts:
        if not isinstance(text, str) or not text.isprintable() or len(text) > limits.LETTERS:
            raise InputError(f"{option.flag} must be plain text of at most {limits.LETTERS:,} letters")
        value: Any = text if option in users.PER_USER else option.parse(text)
        if option is options.WORKERS and value > limits.THREADS:
            raise InputError(f"{option.flag} is {text}; the page allows {limits.THREADS}")
        for name in names_in(option, text, uploads):
            if name not in uploads and (option is FILE or _PATH_LIKE.search(name)):
                raise InputError(f"{name} has not been uploaded; the page reads only what is dropped under Files")
    return texts if is_list else texts[0]


def names_in(option: Option, text: str, uploads: Collection[str]) -> list[str]:
    """The signals, channels, traffic or files that a value names."""
    if option.form is not Form.INPUT or (option is options.GEOMETRY and lists_levels(text)):
        return []
    names = [text] if text in uploads or option not in _LISTS else split_names([text], looks_for_files=False)
    if len(names) > limits.SIGNALS:
        raise InputError(f"{option.flag} lists {len(names)}; the page ranks at most {limits.SIGNALS}")
    return names


def with_paths(view: str, typed: Typed, paths: Mapping[str, str]) -> Typed:
    """With each upload's name replaced by where it is kept."""

    def placed(option: Option, text: str) -> str:
        return ",".join(paths.get(name, name) for name in names_in(option, text, paths)) or text

    inputs = [
        (option, typed[option.flag]) for option in FORMS[view] if option.form is Form.INPUT and option.flag in typed
    ]
    return typed | {
        option.flag: [placed(option, text) for text in own] if isinstance(own, list) else placed(option, own)
        for option, own in inputs
    }
