"""Notices a log that pools several links, whose differences would pass for fading."""

import numpy as np

from effcap.files.formats import cells
from effcap.files.formats.columns import words
from effcap.files.formats.table import Labels, Table
from effcap.support.arrays import Floats
from effcap.support.names import listing

_LINK_WORDS = {
    *("sender", "transmitter", "receiver", "src", "source", "from", "node", "device", "dev", "deveui", "devaddr"),
    *("mac", "bssid", "ssid", "addr", "address", "link", "ue", "ueid", "rnti", "imsi", "user", "station", "gateway"),
    *("gw", "anchor", "beacon", "tag", "mote", "sensor", "antenna", "ap", "cell", "cellid", "pci", "direction"),
}
_NAME_WORDS = {"id", "name", "no", "number", "index", "idx", "eui"}
_SERVING_CELL = {"cell", "cellid", "pci", "bssid", "ap"}  # one link, if they change only at handovers
_MOST_LINKS = 256
_INTERLEAVED = 0.2  # the share of rows in which the label changes
_APART_DB = 3.0


def link_columns(table: Table) -> list[int]:
    """The columns whose names say that they tell links apart."""
    found = []
    for index, name in enumerate(table.names):
        said = {word for word in words(name.rpartition(".")[2]) if not word.isdecimal()}
        if (said & _LINK_WORDS and said <= _LINK_WORDS | _NAME_WORDS) or said in ({"tx", "id"}, {"rx", "id"}):
            found.append(index)
    return found[:4]


def mixed_links(name: str, labels: Labels, codes: Floats, gains: Floats) -> list[str]:
    """A warning if the rows, whose labels have these `codes`, come from several links."""
    names = {code: text for text, code in labels.codes.items() if not cells.is_missing(text)}
    if not 2 <= len(names) <= min(_MOST_LINKS, len(gains) / 2):
        return []
    named = np.isin(codes, list(names))
    codes, gains = codes[named], gains[named]
    distinct, group = np.unique(codes, return_inverse=True)
    if len(distinct) < 2:
        return []
    means = 10 * np.log10(np.maximum(np.bincount(group, gains) / np.bincount(group), 1e-300))
    is_interleaved = np.mean(np.diff(codes) != 0) > _INTERLEAVED
    if not is_interleaved and (np.ptp(means) < _APART_DB or _SERVING_CELL & set(words(name))):
        return []
    found = [names[int(code)] for code in distinct]
    return [
        f"column {name} has {len(found)} links ({listing(found, 6)}), {np.ptp(means):.0f} dB apart, and pooling them "
        f"passes their differences for fading. Keep one with --where {name}={found[0]} (where= in Python)"
    ]
