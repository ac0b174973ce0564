"""JSON and JSON Lines, as arrays with dotted names."""

import json
import re
from typing import Any

import numpy as np

from effcap.files.formats import limits
from effcap.support.errors import InputError

_BETWEEN = re.compile(r"[\s,]*")
_MOST_ITEMS = 64  # of a list inside each record, that get columns of their own


def parse_json(content: bytes) -> Any:
    """One document, or the list of a file's documents if several follow one another."""
    text, decoder, documents, end = content.decode(), json.JSONDecoder(), list[Any](), 0
    try:
        while (start := _BETWEEN.match(text, end).end()) < len(text) or not documents:  # type: ignore[union-attr]
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno:,} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise _too_deep() from None
    return documents[0] if len(documents) == 1 else documents


def json_arrays(content: bytes) -> dict[str, Any]:
    """Every list in the document. A list of records gives one array for each field."""
    arrays: dict[str, Any] = {}
    _collect(parse_json(content), (), arrays)
    limits.require_within("fields", len(arrays), limits.MOST_ARRAYS)
    return arrays


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {limits.MOST_NESTING} levels deep")


def _collect(node: Any, path: tuple[str, ...], arrays: dict[str, Any]) -> None:
    if len(path) > limits.MOST_NESTING:
        raise _too_deep()
    limits.require_within("fields or more", len(arrays), limits.MOST_ARRAYS)
    if isinstance(node, dict):
        limits.require_within("fields", len(node), limits.MOST_ARRAYS)
        for key, value in node.items():
            _collect(value, (*path, key), arrays)
    elif isinstance(node, list):
        kinds = set(map(type, node))
        if dict in kinds:
            records = [item if isinstance(item, dict) else {} for item in node]
            if not kinds <= {dict, type(None)}:
                raise InputError(f"the list {'.'.join(path)!r} mixes records with other values")
            keys = dict.fromkeys(key for record in records for key in record)
            limits.require_within("fields", len(keys), limits.MOST_ARRAYS)
            limits.require_within("values", len(keys) * len(records), limits.MOST_VALUES)
            for key in keys:
                _collect([record.get(key) for record in records], (*path, key), arrays)
        elif list not in kinds:
            arrays[".".join(path)] = _vector(node, kinds)
        elif kinds <= {list, type(None)}:
            _collect_lists([row or [] for row in node], path, arrays)


def _collect_lists(rows: list[list[Any]], path: tuple[str, ...], arrays: dict[str, Any]) -> None:
    """Equally long lists of values are an array. Any others give a column for each place, as `gateways.0.rssi`."""
    lengths, flat = set(map(len, rows)), [value for row in rows for value in row]
    if len(lengths) == 1 and not (kinds := set(map(type, flat))) & {list, dict}:
        arrays[".".join(path)] = _vector(flat, kinds).reshape(len(rows), -1)
        return
    for place in range(min(max(lengths), _MOST_ITEMS)):
        items = [row[place] if place < len(row) else None for row in rows]
        if dict not in (kinds := set(map(type, items))) or kinds <= {dict, type(None)}:
            _collect(items, (*path, str(place)), arrays)


def _vector(values: list[Any], kinds: set[type]) -> Any:
    return np.array(values, dtype=float if kinds <= {int, float, type(None)} else object)
