"""What a view asks of its worker."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import effcap
from effcap.explore.forms import FORMS, Typed, in_labels, with_paths
from effcap.files.policies.firmware_tables import companion_of
from effcap.support.option import Option
from effcap.support.settings import Settings


class Request(NamedTuple):
    """`paths` says where each upload is kept."""

    view: str
    typed: Typed
    paths: dict[str, str]
    readings: dict[str, Typed]
    """By upload: the options that it is read with."""

    def with_readings(self) -> "Request":
        """With those of each upload that it names. What was typed in the view itself wins."""
        own = [text for text in self.typed.values() if isinstance(text, str)]
        known, added = {option.flag for option in FORMS[self.view]}, Typed()
        for name in (name for name in self.readings if any(text == name or name in text.split(",") for text in own)):
            added |= {flag: text for flag, text in self.readings[name].items() if flag in known}
        return self._replace(typed=self.typed | {flag: text for flag, text in added.items() if flag not in self.typed})

    def without(self, unused: Iterable[Option]) -> "Request":
        """Less these options."""
        flags = {option.flag for option in unused}
        return self._replace(typed={flag: text for flag, text in self.typed.items() if flag not in flags})

    @property
    def texts(self) -> Typed:
        """As the library needs them, with paths."""
        return with_paths(self.view, self.typed, self.paths)

    def settings(self) -> Settings:
        """Fresh ones, of which none has been read."""
        return Settings(self.texts)

    def worded(self, message: str) -> str:
        """With uploads called by their names, and options by their labels."""
        for name, path in self.paths.items():
            message = message.replace(path, name)
        return in_labels(self.view, message)


def scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    """Within one that the server removes, come what may."""
    return tempfile.TemporaryDirectory(dir=Path.cwd().parent)


def saved(subject: Any, names: Iterable[str], **keywords: Any) -> tuple[Any, list[dict[str, str]]]:
    """The table that `save_policy` makes, and its text under each of these names, with any companion file."""
    files = []
    with scratch_folder() as folder:
        for name in names:
            subject, keywords = effcap.save_policy(subject, Path(folder, name), **keywords), {}
            written = [path for path in (Path(folder, name), companion_of(Path(folder, name))) if path.exists()]
            files += [{"name": path.name, "text": path.read_text(encoding="utf-8")} for path in written]
    return subject, files
