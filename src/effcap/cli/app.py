"""Runs a command, and turns warnings and errors into messages and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from effcap.support.display import printable
from effcap.support.errors import EffcapError, EffcapWarning, InfeasibleError, InputError
from effcap.support.version import __version__

_FAILED, _BAD_INPUT, _INFEASIBLE, _INTERRUPTED = 1, 2, 3, 130

_COMMANDS = {
    "solve": "Find the power policy with the greatest effective capacity.",
    "compare": "Show every policy's loss against the optimum.",
    "efficiency": "Trade capacity for energy efficiency.",
    "design": "Size a real link for a delay target.",
    "scenarios": "List ready-made designs, or copy one out.",
    "users": "Share a band among several users.",
    "cell": "Find how many users of a cell meet their deadline.",
    "simulate": "Run a policy in front of a queue.",
    "inspect": "Show what a file holds.",
    "sweep": "Answer one question over a grid of cases.",
    "explore": "Open a live page in the browser.",
    "paper": "Redraw the paper's figures.",
}
_POINT = "--signal 16qam --fading rayleigh --snr-db 10 --theta 0.1"
EXAMPLES = {
    "solve": _POINT,
    "compare": _POINT,
    "efficiency": f"{_POINT} --circuit-power 1",
    "design": "--rate 1Mbps --delay 10ms --violation 1e-5 --bandwidth 180kHz --frame 1ms --path-loss 110dB "
    "--fading rayleigh",
    "scenarios": "sensor --out mine.toml",
    "users": "--fading rayleigh,rayleigh:omega=0.1 --theta 0.1,1 --weight 1,2 --snr-db 10 --access noma",
    "cell": "xr-cell --users 8 --drops 10",
    "simulate": f"{_POINT} --frames 1e6",
    "inspect": "synthetic-log.csv --column SNR",
    "sweep": "--signal qpsk,16qam --fading rayleigh --snr-db 0:20:5 --theta 0.1",
    "explore": "--port 0",
    "paper": "3 --out figures",
}


def _app() -> App:
    app = App(
        name="effcap",
        help="Optimal power control over fading channels for delay-sensitive traffic.",
        help_prologue="Example: effcap design sensor",
        version=__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        suppress_keyboard_interrupt=False,
        result_action="return_value",
    )
    for order, (name, summary) in enumerate(_COMMANDS.items()):
        app.command(
            f"effcap.cli.{name}:{name}",
            name=name,
            help=summary,
            sort_key=order,
            help_prologue=f"Example: effcap {name} {EXAMPLES[name]}",
        )
    return app


def _tell(kind: str, message: object, status: int = 0) -> int:
    if sys.stderr is not None:  # or `print` would put it among the results
        print(f"effcap: {kind}: {printable(message)}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _tell("warning", message)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # an old console must not lose a result
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EffcapWarning)
            warnings.showwarning = _show_warning
            _app()(arguments, print_error=False, exit_on_error=False)
            print(end="", flush=True)
    except (InputError, CycloptsError) as error:
        return _tell("error", " ".join(str(error).split("\n")), _BAD_INPUT)
    except InfeasibleError as error:
        return _tell("infeasible", error, _INFEASIBLE)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (EffcapError, OSError, MemoryError) as error:
        return _tell("failed", str(error) or "out of memory", _FAILED)
    except KeyboardInterrupt:
        return _tell("stopped", "interrupted", _INTERRUPTED)
    return 0
