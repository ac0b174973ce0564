"""What the names of a table's columns say that they hold. Every reader asks here."""

import re

from effcap.files.formats import cells, columns
from effcap.files.formats.table import Table
from effcap.files.formats.timestamps import GAP_WORDS, TIME_WORDS

SNR_WORDS = {"snr", "sinr", "cinr", "cnr", "esn", "esno", "rssnr"}
STRENGTH_WORDS = {"rssi", "rsrp", "rss", "rscp", "rxlev", "dbm"}
LOSS_WORDS = {"loss", "pathloss", "attenuation", "pl", "mcl"}
AMPLITUDE_WORDS = {"amplitude", "amp", "magnitude", "mag", "envelope"}
CHANNEL_WORDS = {
    *("gain", "gains", "power", "h", "z", "csi", "fading"),
    *(SNR_WORDS | STRENGTH_WORDS | LOSS_WORDS | AMPLITUDE_WORDS),
} - {"dbm", "pl", "mcl"}
SIZE_WORDS = {"size", "sizes", "length", "len", "bytes", "byte", "octets", "bits", "kbytes", "kilobytes"}
EFFICIENCY_WORDS, RATE_WORDS = {"efficiency", "se"}, {"rate", "rates", "throughput", "bitrate", "datarate", "coderate"}
MODE_WORDS = {"mcs", "cqi", "mode", "modcod", "curve", "scheme"}
PER_BIT = re.compile(r"(?<![a-z])eb\W?_?n[0o]")

_PER_SYMBOL = re.compile(r"(?<![a-z])(es\W?_?n[0o]|c/n)(?![a-z])")
_NOT_THE_CHANNEL = {"tx", "transmit", "noise", "antenna", "agc", "battery", "packet", "ping"}
_NOT_SIZE = {"cap", "captured", "caplen", "hdr", "header", "window", "pos", "cumulative", "per", "rate"}
_ERROR = {"bler", "fer", "per", "ber", "ser", "wer", "error", "errors"}
_FAILURES = {"err", "errs", "nerr", "error", "errors", "fe", "fails", "failed", "failures", "nack", "nacks", "lost"}
_TRIALS = {"trials", "ntrials", "frames", "fra", "blocks", "packets", "total", "sent", "attempts", "runs", "n"}
_EDGE = {"start", "begin", "end"}  # of an interval, which is a time and no gap


def said(table: Table, index: int) -> set[str]:
    """The words of a column's name, with camelCase taken apart."""
    return set(columns.words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[index])))


def names_channel(name: str) -> bool:
    """Whether the column's name says that it measures the channel."""
    own = set(columns.words(name))
    return bool(own & CHANNEL_WORDS) and not own & _NOT_THE_CHANNEL


def time_columns(table: Table) -> list[int]:
    """Those that are named as times, the likeliest first. Of ffprobe's, the decoding time is the order of sending."""
    wanted, others = TIME_WORDS | _EDGE | {"times", "timestamps", "arrival", "arrivals"}, {"duration", "base", "effort"}
    found = [
        index
        for index in range(len(table.names))
        if said(table, index) & wanted and not said(table, index) & others and index not in gap_columns(table)
    ]
    for preferred in ({"dts"}, {"epoch", "relative"}):
        found = [index for index in found if said(table, index) & preferred][:1] or found
    named = [index for index in found if said(table, index) - _EDGE - {"seconds", "interval"}]
    return named or [index for index in found if said(table, index) & {"start", "begin"}] or found


def gap_columns(table: Table) -> list[int]:
    """Those that are named as the time between rows. One since a fixed moment, such as the start, is a time."""
    fixed = _EDGE | {"first", "reference", "epoch", "boot"}
    return [
        index for index in range(len(table.names)) if said(table, index) & GAP_WORDS and not said(table, index) & fixed
    ]


def size_columns(table: Table) -> list[int]:
    """Those that are named as packets' sizes."""
    found = [index for index in table.numeric if said(table, index) & SIZE_WORDS and not said(table, index) & _NOT_SIZE]
    return [index for index in found if table.names[index].lower() in ("frame.len", "length")] or found


def is_ffprobe(table: Table) -> bool:
    """Whether it has ffprobe's names; or no names, and its sections' words or its six decimals."""
    if any(table.names):
        return any(said(table, index) & {"pts", "dts"} for index in range(len(table.names)))
    if len(table.numeric) == len(table.names):
        return False
    heads = [table.head(index) for index in range(len(table.names))]
    is_timed = any(all(re.fullmatch(r"-?\d+\.\d{6}|N/A", cell) for cell in head) for head in heads)
    return is_timed and any(not any(map(cells.is_number, head)) for head in heads)


def threshold_columns(table: Table) -> list[int]:
    """Those that are named as SNRs. Where there are both, Es/N0 is taken before Eb/N0."""
    names = [name.lower() for name in table.names]
    per_bit = [index for index, name in enumerate(names) if PER_BIT.search(name)]
    named = {
        *columns.named(table, SNR_WORDS | {"threshold", "thresholds"}),
        *(index for index, name in enumerate(names) if _PER_SYMBOL.search(name)),
    }
    return sorted(named - set(per_bit)) or per_bit


def error_columns(table: Table) -> list[int]:
    """Those that are named as errors, but not by a `per` that only joins two units."""
    return [index for index in columns.named(table, _ERROR) if not re.search(r"\w[\s_]per[\s_]\w", table.names[index])]


def count_columns(table: Table) -> tuple[int, int] | None:
    """The first columns that are named as counts of failed blocks and of all blocks, if there are both."""
    failures = [
        index
        for index in columns.named(table, _FAILURES)
        if index in table.numeric
        and not said(table, index) & {"rate", "bit", "bits", "ratio", "prob", "probability"}
        and all(cells.is_missing(cell) or cells.share(cell) % 1 == 0 for cell in table.head(index))
    ]
    trials = [index for index in columns.named(table, _TRIALS) if not said(table, index) & (_FAILURES | {"bits"})]
    return (failures[0], trials[0]) if failures and trials else None


def rate_columns(table: Table) -> list[int]:
    """Those that are named as rates. Efficiencies come before all others."""
    others = {*threshold_columns(table), *error_columns(table)}
    found = columns.named(table, EFFICIENCY_WORDS) or columns.named(table, RATE_WORDS)
    return [index for index in found if index not in others]


def mode_columns(table: Table, *taken: int) -> list[int]:
    """Those that say what each row's mode is called, and not which table it is from."""
    found = (index for index in columns.named(table, MODE_WORDS) if index not in taken)
    return [index for index in found if "table" not in columns.words(table.names[index])]
