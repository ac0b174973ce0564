"""Names such as `nakagami:m=2,omega=0.5`, and suggestions for misspelt ones."""

import contextlib
import contextvars
import difflib
import os
import re
import shlex
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping

from effcap.support.errors import InputError

_IGNORED = re.compile(r"[\s\-_‐‑–]")
_CONTINUATION = re.compile(r"[\w-]+\s*=.*|[-+.\d][-+.\de:]*(log|lin)?")
_FLAGS: contextvars.ContextVar[Mapping[str, str] | None] = contextvars.ContextVar("flags", default=None)


def simplify(name: str) -> str:
    """The name without its letter case, spaces and hyphens."""
    return _IGNORED.sub("", name).lower()


def unknown(what: str, value: object, known: Iterable[str], *, allowed: str | None = None) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    spellings = {simplify(name): name for name in known}
    near = difflib.get_close_matches(simplify(str(value)), spellings, n=1)
    hint = f"; did you mean {spellings[near[0]]!r}?" if near else "."
    return InputError(f"unknown {what} {value!r}{hint} Allowed: {allowed or ', '.join(spellings.values())}", what)


def choose(what: str, value: object, known: Collection[str]) -> str:
    """The member of `known` that `value` spells."""
    if isinstance(value, str):
        if value in known:
            return value
        for name in known:
            if simplify(name) == simplify(value):
                return name
    raise unknown(what, value, known)


def parse_options(name: str, known: Collection[str]) -> dict[str, str]:
    """The `key=value` pairs after the colon of `name`."""
    family, _, tail = name.partition(":")
    options: dict[str, str] = {}
    for item in filter(str.strip, tail.split(",")):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{item.strip()!r} in {name!r} must read key=value; keys: {', '.join(known)}")
        key = choose(f"{family.strip()} option", key.strip(), known)
        if key in options:
            raise InputError(f"{name!r} gives {key} twice; give it once")
        options[key] = value.strip()
    return options


def as_number(what: str, text: str | float) -> float:
    """The number that an option's text spells."""
    try:
        return float(str(text).replace("−", "-"))
    except ValueError:
        raise InputError(f"{what} is {text!r}; it must be a number") from None


@contextlib.contextmanager
def flagged_as(flags: Mapping[str, str]) -> Iterator[None]:
    """Within the block, `option` gives these flags for these arguments. An outer block has the last word."""
    token = _FLAGS.set({**flags, **(_FLAGS.get() or {})})
    try:
        yield
    finally:
        _FLAGS.reset(token)


def flag_of(name: str) -> str:
    """The flag that gives this argument for the file that is being read."""
    return (_FLAGS.get() or {}).get(name, f"--{name.replace('_', '-')}")


def option(name: str, value: object = None) -> str:
    """An argument, perhaps with a value, as the command line and Python spell it for the file that is being read."""
    return f"{flag_of(name)}{'' if value is None else f' {shlex.quote(str(value))}'} ({name}= in Python)"


def greek(word: str) -> str:
    """The Greek letter that `word` spells, or else the word."""
    try:
        return unicodedata.lookup(f"GREEK SMALL LETTER {word}")
    except KeyError:
        return word


def symbol_of(key: str) -> tuple[str, str]:
    """A parameter as papers write it, and its unit: `sigma_db` is σ in dB."""
    stem = key.removesuffix("_db")
    return {"k": "K", "omega": "Ω"}.get(stem) or greek(stem), "1" if stem == key else "dB"


def listing(names: Iterable[object], most: int = 24) -> str:
    """The first few of `names`, and how many more there are."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def with_option(name: str, **options: object) -> str:
    """`name` with more options after its colon."""
    spelt = (f"{key}={value:.12g}" if isinstance(value, float) else f"{key}={value}" for key, value in options.items())
    return f"{name}{',' if ':' in name else ':'}{','.join(spelt)}" if options else name


def lists_levels(text: object) -> bool:
    """Whether it is numbers between commas, perhaps in dB, and so no name or path."""
    return isinstance(text, str) and bool(re.fullmatch(r"[-+−\d\s.,dB]+", text))


def split_names(texts: Iterable[str], *, looks_for_files: bool = True) -> list[str]:
    """The names in comma-separated lists. A piece such as `omega=2`, or a number, belongs to the name before it."""
    found: list[str] = []
    for text in texts:
        is_file = looks_for_files and os.path.isfile(text)  # noqa: PTH113 - it must never raise
        pieces = [text] if is_file else text.split(",")
        for index, piece in enumerate(piece.strip() for piece in pieces):
            if index and _CONTINUATION.fullmatch(piece) and ":" in found[-1]:
                found[-1] += f",{piece}"
            else:
                found.append(piece)
    return found
