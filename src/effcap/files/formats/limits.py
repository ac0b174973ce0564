"""How much a file may hold. Each limit is checked before the memory is spent."""

from effcap.support.errors import InputError

MOST_BYTES = 8 * 2**30
MOST_VALUES = 500_000_000
MOST_JSON_BYTES = 2 * 2**30
MOST_NESTING = 32
MOST_ARRAYS = 10_000

# Measurements compress tenfold or so. Beyond this a file is more likely built to exhaust memory.
_GREATEST_RATIO = 250
_ALWAYS_UNPACKED = 64 * 2**20


def require_within(what: str, count: int, most: int) -> None:
    """Refuse `count` of `what` if that is more than `most`."""
    if count > most:
        raise InputError(f"it holds {count:,} {what}; at most {most:,} are allowed")


def require_unpackable(packed: int, unpacked: int) -> None:
    """Refuse compressed content that grows too much."""
    require_within("bytes once unpacked", unpacked, MOST_BYTES)
    if unpacked > max(_ALWAYS_UNPACKED, _GREATEST_RATIO * packed):
        raise InputError(
            f"its {packed:,} bytes unpack to at least {unpacked:,}, past the limit of {_GREATEST_RATIO} times; "
            "if it is genuine, save it uncompressed"
        )
