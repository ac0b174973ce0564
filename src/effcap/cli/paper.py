"""`effcap paper`."""

import json

from effcap.cli.command import command
from effcap.support import options
from effcap.support.display import printable
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

FIGURES = Option("figures", "Any of 1a, 1b, 2, 3, 4, 5a, 5b, 6, 7 and 8. By default all.", form=Form.TEXTS, default=())
FOLDER = Option("out", "The folder to write to.", "elsewhere", Form.OUTPUT, required=True)


@command(FOLDER, options.STYLE.variant(group="Options"), options.JSON, positional=FIGURES)
def paper(settings: Settings) -> None:
    """Redraw the paper's figures as PNG and PDF, with their data as CSV rows and as DAT columns."""
    from effcap.paper import save_figures
    from effcap.plots import style

    with style(settings[options.STYLE]):
        files = [str(path) for path in save_figures(settings[FOLDER], settings[FIGURES])]
    print(json.dumps({"files": files}, indent=2) if settings[options.JSON] else "\n".join(map(printable, files)))
