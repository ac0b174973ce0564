"""Names as the field writes them: `16qam` is 16-QAM, and `rician:k_db=5` is Rician, K = 5 dB."""

import re

from effcap.fading.multipath import PROFILES
from effcap.fading.registry import FADINGS
from effcap.support.errors import InputError
from effcap.support.names import greek, symbol_of

_PLAIN_NAMES = {
    **{name: name.upper() for name in ("bpsk", "qpsk", "ook", "awgn")},
    **{"gaussian": "Gaussian", "lognormal": "Log-normal", "dvbs2": "DVB-S2", "generalized-k": "Generalised-K"},
    **{"shadowed-rician": "Shadowed Rician", "fisher": "Fisher–Snedecor"},
    **{name: name.upper() for name in ("twdp", *PROFILES)},
}
_POLICIES = {
    "gaussian": "Designed for a Gaussian input",
    "mercury": "Mercury/water-filling",
    "waterfilling": "Water-filling",
    "inversion": "Channel inversion",
    "constant": "Constant power",
    "low-power": "Low-power policy",
    "optimal": "Optimal",
    "backlog": "Backlog policy",
}
_DECORATIONS = {"decoding": "BICM", "gap_db": "{} dB gap", "blocklength": "n = {}", "error": "ε = {}"}
_DECORATIONS |= {
    "transmit": "{} Tx",
    "receive": "{} Rx",
    "mode": "{}",
    "bands": "{} bands",
    "shadowing": "{} shadowing",
}
_DECORATIONS |= {"delay_spread": "{} spread", "bandwidth": "{}", "subcarriers": "{} subcarriers"}


def label_of(name: str) -> str:
    """A signal's or a channel's label. Any name of the user's own stays as it is."""
    family, _, tail = name.partition(":")
    pairs = [item.partition("=") for item in tail.split(",") if item]
    title = _family_label(family)
    if title is None or not all(equals for _, equals, _ in pairs):
        return name
    return ", ".join([title, *(_option_label(key, value) for key, _, value in pairs)])


def policy_label(name: str) -> str:
    """A named policy's label."""
    return _POLICIES.get(name, name)


def _family_label(family: str) -> str | None:
    if family in _PLAIN_NAMES:
        return _PLAIN_NAMES[family]
    if sized := re.fullmatch(r"(\d+)(qam|pam|psk|apsk)", family):
        return f"{sized[1]}-{sized[2].upper()}"
    if table := re.fullmatch(r"nr-([a-z]+)(\d)", family):
        return f"NR {table[1].upper()} table {table[2]}"
    try:
        is_law = FADINGS.parameters_of(family)[0] == family
    except InputError:
        return None
    words = "-".join(map(greek, family.split("-")))
    return None if not is_law else words.capitalize() if words.isascii() else words


def _option_label(key: str, value: str) -> str:
    if key in _DECORATIONS:
        return _DECORATIONS[key].format(value)
    symbol, unit = symbol_of(key)
    return f"{symbol} = {value}" + ("" if unit == "1" else f" {unit}")
