"""`effcap scenarios`."""

from pathlib import Path

from effcap.cli import output
from effcap.cli.command import command
from effcap.support import options
from effcap.support.display import Listing
from effcap.support.errors import InputError
from effcap.support.names import choose
from effcap.support.option import Option
from effcap.support.progress import announce
from effcap.support.settings import Settings

NAME = Option("name", "Copy this one out, to edit. Without it, all are listed.")
OUT = Option("out", "Where to copy it. By default NAME.toml, here.", "mine.toml")


@command(OUT, options.JSON, positional=NAME)
def scenarios(settings: Settings) -> None:
    """List the scenarios that come with effcap, or copy one out. The list gives the command that runs each."""
    from effcap.files.scenarios import commands, shipped, summary_of

    if NAME not in settings:
        rows = [(name, own, summary_of(shipped(own)[name])) for name, own in commands().items()]
        output.emit(settings, Listing({"name": "Scenario", "command": "Command", "summary": "What it is"}, rows))
        return
    own = commands()[name := choose("scenario", settings[NAME], commands())]
    source = shipped(own)[name]
    target = Path(settings[OUT] or source.name)
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}. Give another name with --out") from None
    announce(f"wrote {target}; run it with: effcap {own} {target}")
