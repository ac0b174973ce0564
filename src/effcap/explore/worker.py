"""One view's process. Jobs come as lines of JSON. Each reply is one too, after a dot if it is the job's last."""

import json
import os
import queue
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TextIO

from effcap.explore import cell_view, files_view, link_view, policy_view, users_view
from effcap.explore.forms import field_of
from effcap.explore.request import Request
from effcap.support import progress
from effcap.support.display import jsonable
from effcap.support.errors import EffcapError, EffcapWarning, InfeasibleError, InputError

_ACTIONS: dict[str, Mapping[str, Callable[[Request], dict[str, Any]]]] = {
    "policy": policy_view.ACTIONS,
    "link": link_view.ACTIONS,
    "users": users_view.ACTIONS,
    "cell": cell_view.ACTIONS,
    "files": files_view.ACTIONS,
}
_SENTENCES = ("remarks", "assumptions", "left_out", "notes")
_REPORT_INTERVAL = 0.1  # seconds


def answer(request: Request, action: str) -> dict[str, Any]:
    """The job's last state."""
    try:
        if action not in _ACTIONS[request.view]:
            raise InputError(f"the {request.view} view cannot {action!r}")
        with warnings.catch_warnings(record=True) as caught, progress.task("", 1):
            warnings.simplefilter("always", EffcapWarning)
            result = _ACTIONS[request.view][action](request.with_readings())
        result |= {key: list(map(request.worded, result[key])) for key in _SENTENCES if key in result}
        said = [str(one.message) for one in caught if issubclass(one.category, EffcapWarning)]
        return {"state": "done", "result": result, "warnings": list(dict.fromkeys(map(request.worded, said)))}
    except progress.Cancelled:
        return {"state": "cancelled"}
    except EffcapError as error:
        message = request.worded(str(error))
        field = field_of(request.view, error.argument, str(error)) if isinstance(error, InputError) else None
        return {
            "state": "failed",
            "message": message,
            "field": field,
            "is_infeasible": isinstance(error, InfeasibleError),
        }
    except Exception as error:  # the page must get an answer, and the terminal gets the details
        traceback.print_exc()
        return {
            "state": "failed",
            "message": f"effcap failed with {type(error).__name__}; its terminal has the details",
        }


class _Reporter:
    def __init__(self, job: str, replies: TextIO, cancelled: set[str]) -> None:
        self._job, self._replies, self._cancelled, self._lock = job, replies, cancelled, threading.Lock()
        self._told, self._last = 0.0, ""

    def __call__(self, description: str, share: float) -> None:
        if self._job in self._cancelled:
            raise progress.Cancelled
        if time.monotonic() > self._told + _REPORT_INTERVAL or description != self._last:
            self._told, self._last = time.monotonic(), description
            self.reply(" ", {"state": "running", "task": description, "share": share})

    def reply(self, mark: str, state: dict[str, Any]) -> None:
        with self._lock:
            print(
                mark + json.dumps(jsonable({"id": self._job, **state}), allow_nan=False), file=self._replies, flush=True
            )


def _listen(jobs: "queue.Queue[dict[str, Any]]", cancelled: set[str], requests: TextIO) -> None:
    for message in map(json.loads, requests):
        if "cancel" in message:
            cancelled.add(message["cancel"])
        else:
            jobs.put(message)
    os._exit(0)  # the server is gone, so nobody waits for the work in hand


def main() -> None:
    """Work until standard input ends."""
    jobs, cancelled = queue.Queue[dict[str, Any]](), set[str]()
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # so that nothing that a library prints is taken for a reply
    # On Windows a library that looks at standard input as it loads waits for any read that is pending there.
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=_listen, args=(jobs, cancelled, requests), daemon=True).start()
    while job := jobs.get():
        reporter = _Reporter(job["id"], replies, cancelled)
        with progress.watched_by(reporter):
            reporter.reply(
                ".", answer(Request(job["view"], job["typed"], job["paths"], job["readings"]), job["action"])
            )
        cancelled.discard(job["id"])


if __name__ == "__main__":
    main()
