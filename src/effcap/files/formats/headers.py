"""The unit in a column's name: understood whole, or not at all."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from effcap.support import units

_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+(?:\.\d+)?|[^\s_.:,=-]")
_LONGEST_UNIT = 7  # tokens, as in `bits per second per Hz`
_BRACKETS = set("()[]{}<>")
# After a quantity's name these say which one it is, and leave its unit alone.
_QUALIFIERS = {
    *("in", "of", "the", "a", "at", "on", "to", "from", "since", "until", "between", "and", "for", "stamp", "value"),
    *("start", "begin", "end", "first", "last", "previous", "prev", "next", "now", "boot", "reference", "ref"),
    *("relative", "rel", "absolute", "abs", "elapsed", "delta", "diff", "displayed", "captured", "capture", "real"),
    *("unix", "posix", "epoch", "utc", "gmt", "gps", "local", "wall", "sim", "simulation", "system", "host", "day"),
    *("offset", "arrival", "arrived", "departure", "sent", "send", "received", "recv", "tx", "rx", "out", "total"),
    *("wire", "frame", "packet", "pkt", "burst", "payload", "data", "message", "ip", "udp", "tcp", "rtp", "ul", "dl"),
    *("up", "down", "max", "ideal", "net", "info", "information", "achievable", "theoretical", "r", "spectral"),
}
# Wherever these stand, the unit is not the plain one.
_SCALES = {
    *("tenths", "hundredths", "tens", "hundreds", "thousands", "thousand", "millions", "deci", "centi", "pico", "k"),
    *("ticks", "tick", "slots", "slot", "samples", "cycles", "clk", "tti", "ttis", "frames", "subframes", "symbols"),
    *("days", "words", "nats", "kb", "mb", "b", "per", "x", "times10", "/", "*", "×", "%", "^"),
}  # fmt: skip
_PER_ROW = re.compile(r"(?i)(?:/|(?<![a-z])per)[\s_]*(?:packet|pkt|frame|burst|message)(?![a-z])")
# As in `SNR (0.1 dB)`, `rssi_dbm_x10`, `dB/2`, `tenths of a dB` or `cB`.
_SCALED_DB = re.compile(
    r"(?i)(?:[\[(]|\bin )\s*(?:0?[.,]\d+|1/\d+)\s*db|(?:(?<![a-z0-9])x|[*×])\s*\d|db[a-z]?\s*/\s*\d|tenth|hundredth"
    r"|(?<![a-z])(?:cb|cdbm?|mdbm?|mbm|np|nepers?)(?![a-z])"
)
_ALSO_WORDS = {"s", "h", "min", "b"}  # before a quantity's name, as in `min_gap`, these are not its unit


class Stated(NamedTuple):
    """What a name says of its column's unit."""

    size: float | None
    """One of the column's units in the library's, if the name gives it whole."""
    unclear: str
    """The text that may be a unit, or change one, and is not understood."""


def scale_in(name: str) -> str:
    """The text by which a level's name scales its unit, if any. Other text there names an antenna or a node."""
    return found[0].strip("([ ") if (found := _SCALED_DB.search(name)) else ""


def stated_unit(name: str, dimension: units.Dimension, nouns: Collection[str]) -> Stated:
    """`nouns` name the quantity. Its unit follows them, as in `time_in_micro_s` or `frame size (kB)`."""
    name = unicodedata.normalize("NFKC", name).strip(' "')
    name = re.sub(r"[\s_.]\d\d?$", "", _PER_ROW.sub("", name) if dimension is units.SIZE else name)  # one of several
    tokens = _TOKEN.findall(re.sub(r"(?i)^(t|time|gap|size|length) ?/", r"\1 ", name))  # as physicists write `t/ms`
    lower = [token.lower() for token in tokens]
    noun = next((at for at, word in enumerate(lower) if word in nouns or word in _BRACKETS), -1)
    runs = (
        (first, first + length, symbol)
        for length in range(_LONGEST_UNIT, 0, -1)
        for first in range(len(tokens) - length, -1, -1)
        if (symbol := units.symbol_of("".join(tokens[first : first + length]), dimension, any_case=True))
        and not (first < noun and length == 1 and lower[first] in _ALSO_WORDS)
    )
    first, end, symbol = next(runs, (0, 0, None))

    def is_unclear(at: int) -> bool:
        word = lower[at]
        if (
            first <= at < end
            or word in nouns
            or word in _BRACKETS
            or word in _QUALIFIERS
            or len(tokens) == len(word) == 1
        ):
            return False
        if word in _SCALES or (word[0].isdigit() and (at > noun or at + 1 == first)):
            return True
        is_bracketed = sum((one in "([{<") - (one in ")]}>") for one in lower[:at]) > 0
        if symbol is None:
            return at > noun
        return (
            is_bracketed
            or (at > noun >= 0 and at + 1 == first)
            or bool(units.symbol_of(word, dimension, any_case=True))
        )

    if unclear := [token for at, token in enumerate(tokens) if is_unclear(at)]:
        return Stated(None, " ".join(unclear))
    return Stated(dimension.units[symbol](1.0) if symbol else None, "")
