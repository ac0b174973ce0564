"""Error curves that are nested by mode, as in `MCS.4.SNR_db` and `MCS.4.CBS.1500.BLER`, as one table."""

import numpy as np

from effcap.files import roles
from effcap.files.formats.table import ArrayTable, Hints, Table


def stacked(tables: list[Table]) -> list[Table]:
    """A row for each point, with a column for each level of nesting that has numbered keys. Others stay as they are."""
    curves = [
        (table, max(snrs, key=lambda snr: len(table.names[snr])), error)
        for table in tables
        for error in roles.error_columns(table)
        if (snrs := [snr for snr in roles.threshold_columns(table) if _is_within(table.names[error], table.names[snr])])
    ]
    paths = [table.names[error].split(".") for table, _, error in curves]
    if not curves or len({(len(path), path[-1]) for path in paths}) > 1:
        return tables
    table, snr, _ = curves[0]
    names, labels = [table.names[snr].rpartition(".")[2], paths[0][-1]], []
    for level, keys in enumerate(zip(*paths, strict=True)):
        if len(set(keys)) > 1 or keys[0].isdecimal():
            labels.append(keys)
            names.append(paths[0][level - 1] if level and not paths[0][level - 1].isdecimal() else "mode")
    values = [[part.values for part in table.read([snr, error])] for table, snr, error in curves]
    lengths = [len(snrs) for snrs, _ in values]
    found = [
        *map(np.concatenate, zip(*values, strict=True)),
        *(np.repeat(np.array(keys, object), lengths) for keys in labels),
    ]
    return [ArrayTable("", names, found, Hints())]


def _is_within(name: str, other: str) -> bool:
    """Whether the field is beside the other, or deeper, in a record that is itself nested."""
    return "." in other and name.startswith(other.rpartition(".")[0] + ".")
