"""Prints results, as a table or as JSON."""

import json
from typing import Any

from effcap.support.display import Displayed, jsonable, printable


def emit(result: Displayed, *inputs: Any, as_json: bool, **extras: Displayed | None) -> None:
    """Print `result`, with how each of `inputs` was read, and `extras` after it or under their names."""
    sources = list({id(item.source): item.source for item in inputs if item.source is not None}.values())
    more = {name: extra for name, extra in extras.items() if extra is not None}
    if as_json:
        print(json.dumps(result.to_dict() | jsonable({"sources": sources, **more}), indent=2, allow_nan=False))
        return
    for source in sources:
        print(f"Read {printable(source.summary)}.\n")
    print("\n\n".join(part._text() for part in (result, *more.values())))
