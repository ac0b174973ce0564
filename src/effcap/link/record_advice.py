"""What to do with a record that cannot be replayed for a link."""

from effcap.fading.base import Fading
from effcap.support import units
from effcap.support.errors import RecordError
from effcap.support.names import option

_SLOWEST_SAMPLES = 0.1  # seconds: any fading at walking pace or faster lies between those


def record_error(record: Fading, fault: str, argument: str) -> RecordError:
    """The `fault`, and which of `fit` and `shadowing` suits the record."""
    interval, is_flat = record.interval, record.shape is None
    if is_flat and (interval is None or interval >= _SLOWEST_SAMPLES):
        why = (
            "If it is a log of slow levels,"
            if interval is None
            else f"Its samples are {units.in_words(interval, units.TIME)} apart, too slow to show fast fading. So"
        )
        error = RecordError(f"{fault}. {why} give it as {option('shadowing')}, over your own fast fading", argument)
        error.remedy = "shadowing"
        return error
    error = RecordError(
        fault if interval is None else f"{fault}. Design on a fitted model, with {option('fit')}", argument
    )
    error.remedy = "" if interval is None else "fit"
    return error
