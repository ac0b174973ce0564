"""`effcap paper`."""

import json as json_module
from pathlib import Path

from effcap.cli import options
from effcap.support.display import printable


def paper(*figures: str, out: Path, json: options.Json = False) -> None:
    """Redraw the paper's figures as PNG and PDF, with their data as CSV.

    Args:
        figures: Any of 1a, 1b, 2, 3, 4, 5a, 5b, 6, 7 and 8. By default all.
        out: The folder to write to.
    """
    from effcap.paper import save_figures

    files = [str(path) for path in save_figures(out, figures)]
    print(json_module.dumps({"files": files}, indent=2) if json else "\n".join(map(printable, files)))
