"""The command line, the Python and the scenario file that give what a view shows."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import effcap
from effcap.explore.forms import Typed
from effcap.files.named import options_for, reading_keywords, signal_options
from effcap.support import options
from effcap.support.option import Option
from effcap.support.settings import Settings, command_words

_WIDTH = 52
_READERS = {
    "Trace": "read_trace",
    "Markov": "read_markov",
    "Subchannels": "read_csi",
    "Constellation": "read_constellation",
    "RateTable": "read_rate_table",
    "ErrorCurves": "read_error_curves",
    "PacketTrace": "read_traffic",
}


class Code(str):
    """Python as it is written."""

    def __repr__(self) -> str:
        return str(self)


def command(name: str, typed: Typed, listed: Sequence[Option], *more: str) -> str:
    """For a POSIX shell."""
    return " \\\n    ".join(_filled([f"effcap {name}", *command_words(typed, listed), *more]))


def _filled(parts: Sequence[str]) -> list[str]:
    lines = [parts[0]]
    for part in parts[1:]:
        lines[-1:] = [f"{lines[-1]} {part}"] if len(lines[-1]) + len(part) < _WIDTH else [lines[-1], part]
    return lines


def call(function: str, *values: Any, **keywords: Any) -> Code:
    """A call of `effcap.<function>`."""
    arguments = [*map(_literal, values), *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    lines = "\n".join(_filled([f"{one}," for one in arguments]))
    return Code(
        f"effcap.{function}(\n{textwrap.indent(lines, '    ')}\n)"
        if "\n" in lines
        else f"effcap.{function}({lines[:-1]})"
    )


def _literal(value: Any) -> str:
    return f'float("{value}")' if isinstance(value, float) and not math.isfinite(value) else repr(value)


def reader(thing: Any, name: str, reading: Mapping[str, Any]) -> Code:
    """What reads `thing` from the file `name`."""
    for kind in type(thing).__mro__:
        if kind.__name__ in _READERS:
            unused = ("normalize",) if isinstance(thing, effcap.Markov) else ()  # a chain is never rescaled
            return call(_READERS[kind.__name__], name, **{key: reading[key] for key in reading if key not in unused})
    return call("Discrete", thing.gains.tolist(), probabilities=thing.probabilities.tolist())


def fading_code(fading: Any, name: str, settings: Settings) -> Any:
    """Its name, or its reader."""
    return reader(fading, name, reading_keywords(settings, options.FADING_OPTIONS)) if fading.source else name


def signal_code(signal: Any, name: str, settings: Settings, takes_plain: bool = False) -> Any:
    """Likewise, within what changes its rate."""
    if signal.source is None:
        return signal.name
    if isinstance(signal, effcap.ShortPacket):
        inner = signal_code(signal.signal, name, settings, takes_plain)
        return call("ShortPacket", inner, blocklength=signal.blocklength, error=signal.error)
    if isinstance(signal, effcap.Bicm):
        return call("Bicm", signal_code(signal.signal, name, settings, takes_plain))
    return reader(signal, name, reading_keywords(settings, signal_options(settings, name, takes_plain)))


def traffic_code(traffic: Any, name: str, settings: Settings, takes_plain: bool) -> Any:
    """Likewise."""
    wanted = options_for(settings, options.TRAFFIC_READING, takes_plain)
    return reader(traffic, name, reading_keywords(settings, wanted)) if traffic.source else name


def scenario(typed: Typed) -> str:
    """TOML. Printable text is quoted there as in JSON."""
    lines = [f"{flag[2:]} = {json.dumps(text, ensure_ascii=False)}\n" for flag, text in typed.items()]
    return "".join(["# Run it with: effcap design scenario.toml\n", *lines])
