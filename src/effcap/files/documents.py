"""JSON and JSON Lines, as arrays with dotted names."""

import json
from typing import Any

import numpy as np

from effcap.files import limits
from effcap.support.errors import InputError


def parse_json(content: bytes) -> Any:
    """One document, or the list of a file's documents if each line holds one."""
    limits.require_within("bytes of JSON", len(content), limits.MOST_JSON_BYTES)
    number = 0
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        documents = []
        for number, line in enumerate(content.split(b"\n")):  # noqa: B007 - the handler names the line
            if line.strip():
                documents.append(json.loads(line))
    except json.JSONDecodeError as error:
        raise InputError(f"line {number + error.lineno:,} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise _too_deep() from None
    return documents


def json_arrays(content: bytes) -> dict[str, Any]:
    """Every list in the document. A list of records gives one array for each field."""
    arrays: dict[str, Any] = {}
    _collect(parse_json(content), (), arrays)
    return arrays


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {limits.MOST_NESTING} levels deep")


def _collect(node: Any, path: tuple[str, ...], arrays: dict[str, Any]) -> None:
    if len(path) > limits.MOST_NESTING:
        raise _too_deep()
    limits.require_within("fields or more", len(arrays), limits.MOST_ARRAYS)
    if isinstance(node, dict):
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
        elif kinds == {list} and len({len(row) for row in node}) == 1:
            flat = [value for row in node for value in row]
            if not (inner := set(map(type, flat))) & {list, dict}:
                arrays[".".join(path)] = _vector(flat, inner).reshape(len(node), -1)


def _vector(values: list[Any], kinds: set[type]) -> Any:
    return np.array(values, dtype=float if kinds <= {int, float, type(None)} else object)
