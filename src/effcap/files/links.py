"""Notices a column that splits a log's rows among several links, or a table's packets among several flows."""

import numpy as np

from effcap.files import roles
from effcap.files.formats import cells, columns
from effcap.files.formats.table import Labels, Table
from effcap.support.arrays import Floats, Integers
from effcap.support.names import listing

_LINK_WORDS = {
    *("sender", "transmitter", "receiver", "src", "source", "from", "node", "device", "dev", "deveui", "devaddr"),
    *("mac", "bssid", "ssid", "addr", "address", "link", "ue", "ueid", "rnti", "imsi", "user", "station", "gateway"),
    *("gw", "anchor", "beacon", "tag", "mote", "sensor", "antenna", "ap", "cell", "cellid", "pci", "direction"),
    *("bwp", "bwpid", "carrier", "cc"),
}
_FLOW_WORDS = {"source", "src", "destination", "dst", "port", "srcport", "dstport", "flow", "stream", "direction"}
_NAME_WORDS = {"id", "name", "no", "number", "index", "idx", "eui"}
_SERVING_CELL = {"cell", "cellid", "pci", "bssid", "ap"}  # one link, if they change only at handovers
# On one link these follow the channel or the packet, so their groups differ for that reason.
_OUTCOME_WORDS = {
    *("rsrq", "quality", "bars", "ri", "rank", "layers", "pmi", "modulation", "qm", "sf", "dr", "crc", "ack", "ok"),
    *("lost", "success", "status", "state", "retries", "retx", "rv", "ndi", "harq", "tbs", "prb", "prbs", "rbs", "agc"),
    *("type", "flags", "flag", "key", "keyframe", "protocol", "proto", "info", "marker", "layer", "qp", "noise", "los"),
    *("slot", "subframe", "frame", "symbol", "duration", "speed", "fragment", "ttl", "error", "bler"),
    *(roles.CHANNEL_WORDS | roles.SIZE_WORDS | roles.RATE_WORDS | roles.MODE_WORDS | roles.EFFICIENCY_WORDS),
}
_MEDIA = {"video", "audio", "subtitle", "data"}
_MOST_NAMED, _MOST_UNNAMED = 256, 16  # groups
_FEWEST_ROWS = 4  # in each group, before values alone are a sign
_MOST_COLUMNS = 6
_INTERLEAVED = 0.2  # the share of rows in which the label changes
_APART_DB = 3.0
_SIGNIFICANT = 10.0  # the F statistic of the groups' means
_SMOOTHER = 0.5  # the mean square step within groups, over that between neighbouring rows


def _names_link(table: Table, index: int) -> bool:
    own = {word for word in columns.words(table.names[index].rpartition(".")[2]) if not word.isdecimal()}
    return bool(own & _LINK_WORDS and own <= _LINK_WORDS | _NAME_WORDS) or own in ({"tx", "id"}, {"rx", "id"})


def _interleaves(table: Table, index: int) -> bool:
    """Whether the first rows fall in a few groups that take turns, by labels that are no outcome of the link."""
    if roles.said(table, index) & _OUTCOME_WORDS or columns.is_in_list(table.names[index]):
        return False
    labels = np.array([cells.label(cell) for cell in table.head(index) if not cells.is_missing(cell)])
    counts = np.unique(labels, return_counts=True)[1]
    is_few = 2 <= len(counts) <= _MOST_UNNAMED and counts.min() >= _FEWEST_ROWS
    return is_few and bool(np.mean(labels[1:] != labels[:-1]) > _INTERLEAVED)


def link_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns that may tell a log's links apart: by their names, or by their first values."""
    others = [index for index in range(len(table.names)) if index not in taken][:_MOST_NAMED]
    named = [index for index in others if _names_link(table, index)]
    return (named + [index for index in others if index not in named and _interleaves(table, index)])[:_MOST_COLUMNS]


def flow_columns(table: Table, taken: list[int]) -> tuple[list[int], list[int]]:
    """The columns that tell flows apart by their names, and the others that may by their values. Labels repeat."""
    others = [index for index in range(len(table.names)) if index not in taken][:_MOST_NAMED]
    named = [
        index
        for index in others
        if (
            roles.said(table, index) & _FLOW_WORDS
            or _names_link(table, index)
            or {*map(cells.tidy, table.head(index))} <= _MEDIA
        )
        and (index not in table.numeric or len(set(table.head(index))) <= max(len(table.head(index)) / 2, _FEWEST_ROWS))
    ]
    return named, [index for index in others if index not in named and _interleaves(table, index)][:_MOST_COLUMNS]


def _groups(labels: Labels, codes: Floats, most: float) -> tuple[list[str], Integers, Integers]:
    """The labels, the rows that have one, and the group of each. Empty unless there are from 2 to `most`."""
    names = {code: text for text, code in labels.codes.items() if not cells.is_missing(text)}
    rows = np.flatnonzero(np.isin(codes, list(names))) if len(names) > 1 else np.empty(0, np.int64)
    distinct, group = np.unique(codes[rows], return_inverse=True)
    return ([names[int(code)] for code in distinct] if 2 <= len(distinct) <= most else []), rows, group


def pooled_links(table: Table, index: int, labels: Labels, codes: Floats, gains: Floats) -> list[str]:
    """A warning if the rows of a log, whose labels in column `index` have these `codes`, come from several links."""
    is_named = _names_link(table, index)
    found, rows, group = _groups(labels, codes, min(_MOST_NAMED if is_named else _MOST_UNNAMED, len(gains) / 2))
    if not found:
        return []
    means = 10 * np.log10(np.maximum(np.bincount(group, gains[rows]) / np.bincount(group), 1e-300))
    is_interleaved = np.mean(np.diff(group) != 0) > _INTERLEAVED
    if is_named:
        is_apart = np.ptp(means) >= _APART_DB and not _SERVING_CELL & roles.said(table, index)
        are_links = is_interleaved or is_apart
    else:
        are_links = is_interleaved and _differ(10 * np.log10(np.maximum(gains[rows], 1e-12 * gains.max())), group)
    return [
        f"column {table.label(index)} has {len(found)} links ({listing(found, 6)}), {np.ptp(means):.0f} dB apart, and "
        f"pooling them passes their differences for fading. Keep one with {columns.keep_one(table, index, found[0])}"
    ] * bool(are_links)


def _differ(levels: Floats, group: Integers) -> bool:
    """Whether the groups' levels in dB lie apart, or each group is a smoother series than the rows in their order."""
    counts = np.bincount(group)
    means = np.bincount(group, levels) / counts
    between = counts @ (means - levels.mean()) ** 2 / (len(counts) - 1)
    within = np.sum((levels - means[group]) ** 2) / (len(levels) - len(counts))
    order = np.argsort(group, kind="stable")
    own_steps = np.diff(levels[order])[np.diff(group[order]) == 0]
    is_smoother = np.mean(own_steps**2) < _SMOOTHER * np.mean(np.diff(levels) ** 2)
    return bool((np.ptp(means) >= _APART_DB and between > _SIGNIFICANT * within) or is_smoother)


def pooled_flows(table: Table, index: int, labels: Labels, codes: Floats) -> list[str]:
    """A warning if the packets, whose labels in column `index` have these `codes`, take turns among a few groups."""
    found, _, group = _groups(labels, codes, min(_MOST_UNNAMED, len(codes) / _FEWEST_ROWS))
    if not found or np.mean(np.diff(group) != 0) <= _INTERLEAVED:
        return []
    return [
        f"column {table.label(index)} splits its packets into {len(found)} groups that take turns "
        f"({listing(found, 6)}), and all were pooled. If they are flows, keep one with "
        f"{columns.keep_one(table, index, found[0])}; to pool them on purpose, give that option for each"
    ]
