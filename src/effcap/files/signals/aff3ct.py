"""Turns what the AFF3CT simulator prints into a plain table. Each run in a file is a mode."""

import math
import re

from effcap.support.errors import InputError

_HEADER = re.compile(r"#.*\|.*\bFER\b")
_FADING = re.compile(r"(?i)(?:\*\* *Type *=|--chn-type) *\"?(rayleigh)")
_PARAMETER = re.compile(
    r"\*\* *(info\. bits \(k\w*\)|(?:frame|codeword) size \(n\w*\)|bits per symbol) *= *(\d+)", re.I
)
_ROUNDING = 0.003  # of a rate that comes from two SNRs with two decimals each


def as_table(text: bytes) -> bytes:
    """CSV with a line for each of the file's: the run, its efficiency if known, an SNR, the FER and the channel."""
    lines, names, parameters = text.decode().split("\n"), list[str](), list[tuple[str, int]]()
    runs = list[tuple[list[tuple[str, int]], dict[int, dict[str, str]]]]()
    for number, line in enumerate(lines):
        row = [cell.strip() for cell in re.split(r"\|+", line.lstrip("# "))]
        if _HEADER.match(line):
            if not {"Es/N0", "Eb/N0"} & set(row):
                raise InputError(f"AFF3CT's run is over {row[0]}, and has no SNR; curves need Es/N0 or Eb/N0")
            runs.append((parameters, {}))
            names, parameters = row, []
        elif found := _PARAMETER.search(line):
            parameters.append((found[1][0].lower(), int(found[2])))
        elif names and line.strip() and not line.lstrip().startswith("#"):
            if len(row) <= names.index("FER") + (names[-1] != "FER"):
                raise InputError(f"line {number + 1:,} has {len(row)} cells, and AFF3CT's header has {len(names)}")
            runs[-1][1][number] = dict(zip(names, row, strict=False))
    rows = [row for _, own in runs for row in own.values()]
    snr, has_rates = "Es/N0" if all("Es/N0" in row for row in rows) else "Eb/N0", all(map(_has_both, rows))
    table, channel = [""] * len(lines), found[1].lower() if (found := _FADING.search(text.decode())) else "awgn"
    for run, (own, points) in enumerate(runs):
        rate = f"{_rate(own, list(points.values()))!r}," if has_rates and points else ""
        for number, point in points.items():
            table[number] = f'{run},{rate}"{point.get(snr, "")}","{point["FER"]}",{channel}'
    table[0] = f"mode,{'efficiency,' * has_rates}{snr},FER,channel"
    return "\n".join(table).encode()


def _has_both(row: dict[str, str]) -> bool:
    return all(re.fullmatch(r"-?\d+\.?\d*", row.get(name, "")) for name in ("Es/N0", "Eb/N0"))


def _rate(parameters: list[tuple[str, int]], rows: list[dict[str, str]]) -> float:
    """Es/N0 over Eb/N0. The sizes in the run's preamble give more digits, if they agree with it."""
    rough = 10 ** (math.fsum(float(row["Es/N0"]) - float(row["Eb/N0"]) for row in rows) / len(rows) / 10)
    sizes, bits = [size for kind, size in parameters if kind in "fc" and size], dict(parameters).get("b", 1)
    exact = (info * bits / size for kind, info in parameters if kind == "i" for size in sizes)
    return next((rate for rate in exact if abs(rate / rough - 1) < _ROUNDING), float(f"{rough:.4g}"))
