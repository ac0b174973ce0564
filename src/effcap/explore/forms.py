"""The options of each view, as the page shows them and as it sends them back."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from effcap.explore import limits
from effcap.explore.limits import Refused
from effcap.questions import contents, link
from effcap.support import options, units
from effcap.support.errors import InputError
from effcap.support.names import split_names, unknown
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
    "files": (FILE, *contents.OPTIONS),
}

# A name of the library's has only letters, digits, hyphens and spaces before its options, which hold no path.
_PATH_LIKE = re.compile(r"^(?!\w[\w \-‐‑–]+(:|$))|\.\.|\\")

Typed = dict[str, Any]
"""Texts by flag, as on a command line. What may be repeated has a list."""


def key_of(option: Option) -> str:
    """In the page's address, and in a scenario."""
    return option.flag[2:]


def field_of(view: str, argument: str | None) -> str | None:
    """The key of the view's option with this name or flag. In the view of a file, it is that by default."""
    keys = (key_of(one) for one in FORMS[view] if argument in (one.name, one.flag, one.key or one.name))
    return next(keys, key_of(FILE) if FILE in FORMS[view] else None)


def _label(option: Option) -> str:
    return option.label or key_of(option).replace("-", " ").capitalize()


def described(view: str) -> list[dict[str, Any]]:
    """What the page needs to draw a view's controls."""
    labels = {option.flag: _label(option).lower() for option in FORMS[view]}
    return [
        {
            "key": key_of(option),
            "label": _label(option),
            "help": re.sub(r"--[a-z-]+", lambda flag: f"“{labels.get(flag[0], flag[0][2:])}”", option.help)
            .replace(" (- for stdin)", "")
            .rstrip(".")
            + ".",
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
            raise Refused(str(error), field=key) from None
    return typed


def _value(option: Option, texts: Any, is_compared: bool, uploads: Collection[str]) -> Any:
    is_list = is_compared or option.form is Form.TEXTS
    if not isinstance(texts, list) or not 0 < len(texts) <= (limits.SIGNALS if is_list else 1):
        raise InputError(f"{option.flag} takes {f'from 1 to {limits.SIGNALS} values' if is_list else 'one value'}")
    for text in texts:
        if not isinstance(text, str) or not text.isprintable() or len(text) > limits.LETTERS:
            raise InputError(f"{option.flag} must be plain text of at most {limits.LETTERS:,} letters")
        value = option.parse(text)
        if option is options.WORKERS and value > limits.THREADS:
            raise InputError(f"{option.flag} is {text}; the page allows {limits.THREADS}")
        for name in names_in(option, text, uploads):
            if name not in uploads and (option is FILE or _PATH_LIKE.search(name)):
                raise InputError(f"{name} has not been uploaded; the page reads only what is dropped under Files")
    return texts if is_list else texts[0]


def names_in(option: Option, text: str, uploads: Collection[str]) -> list[str]:
    """The signals, channels, traffic or files that a value names."""
    if option.form is not Form.INPUT:
        return []
    names = [text] if text in uploads or option is not link.SIGNALS else split_names([text], looks_for_files=False)
    if len(names) > limits.SIGNALS:
        raise InputError(f"{option.flag} lists {len(names)}; the page ranks at most {limits.SIGNALS}")
    return names


def with_paths(view: str, typed: Typed, paths: Mapping[str, str]) -> Typed:
    """With each upload's name replaced by where it is kept."""

    def placed(option: Option, text: str) -> str:
        return ",".join(paths.get(name, name) for name in names_in(option, text, paths))

    inputs = [
        (option, typed[option.flag]) for option in FORMS[view] if option.form is Form.INPUT and option.flag in typed
    ]
    return typed | {
        option.flag: [placed(option, text) for text in own] if isinstance(own, list) else placed(option, own)
        for option, own in inputs
    }
