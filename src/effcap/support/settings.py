"""Options as a user gave them, on a command line or in a file."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from effcap.support import options
from effcap.support.errors import InputError, about, warn
from effcap.support.option import Form, Option

_LIGHT = 299_792_458.0


class Settings:
    """Texts by their flags. It notes which are read, so that one which nothing reads cannot pass in silence."""

    def __init__(self, texts: Mapping[str, Any]) -> None:
        self._texts, self._unread = dict(texts), dict.fromkeys(texts)
        self._typed, self._parent = frozenset(texts), self

    def add_defaults(self, texts: Mapping[str, Any]) -> None:
        """Take in a file's settings. Those that were typed stay."""
        self._unread |= dict.fromkeys(texts.keys() - self._texts.keys())
        self._texts = dict(texts) | self._texts

    def for_entry(self, own: Mapping[str, Any], hiding: Iterable[Option] = ()) -> "Settings":
        """The settings of one entry in a file. Its `own` replace the file's, and typed ones replace those."""
        hidden = {option.flag for option in hiding}
        shared = {flag: text for flag, text in self._texts.items() if flag not in hidden}
        entry = Settings(shared | {flag: own[flag] for flag in own.keys() - (self._typed - hidden)})
        entry._parent = self
        return entry

    def __contains__(self, option: Option) -> bool:
        return option.flag in self._texts

    def peek(self, option: Option) -> Any:
        """The option as it was written, or None, without counting it as used."""
        return self._texts.get(option.flag)

    def text(self, option: Option) -> Any:
        """The option as it was written, or None."""
        if option in self:
            self._parent._unread.pop(option.flag, None)
        return self.peek(option)

    def __getitem__(self, option: Option) -> Any:
        text = self.text(option)
        with about(option.flag):
            return option.default if text is None else option.parse(text)

    def keywords(self, wanted: Iterable[Option], *, as_axes: bool = False) -> dict[str, Any]:
        """Those of `wanted` that were given, as the library's arguments. A speed becomes a Doppler shift."""
        found = {
            option.name: option.parse_axis(self.text(option)) if as_axes else self[option]
            for option in wanted
            if option in self
        }
        if found.keys() & {"speed", "carrier"}:
            speeds, carrier = found.pop("speed", None), found.pop("carrier", None)
            if "doppler" in found or speeds is None or carrier is None:
                raise InputError("give either --doppler, or both --speed and --carrier", "speed")
            per_speed = self[options.CARRIER] / _LIGHT
            found["doppler"] = [one * per_speed for one in speeds] if isinstance(speeds, list) else speeds * per_speed
        return found

    def ignore(self, unused: Iterable[Option], reason: str) -> None:
        """Warn of any of these options that was given."""
        self._warn([option.flag for option in unused if option in self], reason)

    def ignore_the_rest(self) -> None:
        """Warn of every option that nothing has read."""
        self._warn(list(self._unread), "with the other options given")

    def _warn(self, flags: list[str], reason: str) -> None:
        for flag in flags:
            self._unread.pop(flag, None)
        if flags:
            warn(f"{' and '.join(flags)} {'has' if len(flags) == 1 else 'have'} no effect {reason}")


def command_words(texts: Mapping[str, Any], listed: Iterable[Option]) -> list[str]:
    """Each of these options that has a text, as it is typed in a POSIX shell."""
    words = []
    for option in (one for one in listed if one.flag in texts):
        if option.form is Form.SWITCH:
            words += [option.flag] * option.parse(texts[option.flag])
            continue
        values = map(str, texts[option.flag] if isinstance(texts[option.flag], list) else [texts[option.flag]])
        words += [f"{option.flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}" for text in values]
    return words
