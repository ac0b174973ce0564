"""Decides what kind of signal a file holds, and reads it as that."""

from typing import Any

from effcap.files import kinds, roles
from effcap.files.formats import columns
from effcap.files.formats.opening import PathLike, reading
from effcap.files.formats.table import Hints
from effcap.files.signals.constellations import read_constellation
from effcap.files.signals.error_curves import holds_error_curves, read_error_curves
from effcap.files.signals.rate_tables import read_rate_table
from effcap.signals.base import Signal
from effcap.support.errors import InputError, WrongKindError


def read_signal(path: PathLike, **asked: Any) -> Signal:
    """Error curves, a table of modes or a constellation: whichever the file holds. `asked` is for its reader."""
    variable, decimal = asked.get("variable"), asked.get("decimal")
    with reading(path) as file:
        kinds.refuse_channel_matrices(file, variable)
        has_curves = "rates" in asked or holds_error_curves(file, variable, decimal)
        if has_curves and "quadrant" in asked:
            raise InputError("it holds error curves, which take no --quadrant")
        tables = [] if has_curves else columns.pick_tables(file.tables(Hints(decimal)), variable)
        has_modes = "quadrant" not in asked and any(map(roles.threshold_columns, tables))
    try:
        return (read_error_curves if has_curves else read_rate_table if has_modes else read_constellation)(
            file, **asked
        )
    except InputError as error:
        # A log has a column of SNRs too, so a reader's question counts only if the file shows that reader's kind.
        with reading(file):
            is_shown = kinds.is_aff3ct(file) or "rates" in asked or any(map(kinds.kind_of, file.tables(Hints(decimal))))
        if (has_curves or has_modes) and not is_shown:
            raise WrongKindError(str(error)) from None
        raise
