"""Serves the page on loopback, and hands its jobs to the worker processes."""

import asyncio
import contextlib
import functools
import json
import os
import socket
import tempfile
import threading
import webbrowser
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

from effcap.explore import forms, limits
from effcap.explore.guard import Guard
from effcap.explore.limits import Refused
from effcap.explore.processes import Job, WorkerProcess
from effcap.explore.uploads import Uploads
from effcap.support.errors import InputError
from effcap.support.version import __version__

_PATIENCE = 0.3  # seconds for which a reply waits for its job to end
_KEPT = 64  # jobs whose last state can still be fetched
_STATIC = {path.name: path for path in (Path(__file__).parent / "static").iterdir()}
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class _Site:
    _uploads: Uploads
    _processes: dict[str, WorkerProcess]

    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}

    @contextlib.asynccontextmanager
    async def lifespan(self, _: Starlette) -> AsyncIterator[None]:
        with tempfile.TemporaryDirectory(prefix="effcap-", ignore_cleanup_errors=True) as folder:
            # Libraries read settings from the current folder, so no upload may ever lie there.
            (home := Path(folder, "empty")).mkdir()
            self._uploads, self._processes = Uploads(Path(folder)), {view: WorkerProcess(home) for view in forms.FORMS}
            try:
                yield
            finally:
                await asyncio.gather(*(process.close() for process in self._processes.values()))

    def about(self, _: Request) -> Response:
        fixed = {
            "version": __version__,
            "scenarios": _scenarios("design", "link"),
            "cells": _scenarios("cell", "cell"),
            "file_bytes": limits.FILE_BYTES,
        }
        views = {view: forms.described(view) for view in forms.FORMS}
        return JSONResponse(fixed | {"forms": views} | self._uploads.listed())

    async def files(self, request: Request) -> Response:
        name = request.query_params.get("name", "")
        if request.method == "DELETE":
            self._uploads.remove(name)
        else:
            name = await self._uploads.add(name, _length_of(request), request.stream())
        return JSONResponse({"name": name} | self._uploads.listed())

    async def submit(self, request: Request) -> Response:
        if _length_of(request) > limits.REQUEST_BYTES:
            raise Refused(f"a request may have at most {limits.REQUEST_BYTES:,} bytes", 413)
        try:
            sent = json.loads(await request.body())
            view, action, settings = sent["view"], str(sent["action"]), sent["settings"]
            process = self._processes[view]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise Refused("a job is JSON with a view, an action and settings") from None
        paths = {name: str(path) for name, path in self._uploads.paths.items()}
        typed, readings = forms.checked(view, settings, paths), forms.checked_readings(sent.get("readings", {}), paths)
        job = Job({"view": view, "action": action, "typed": typed, "paths": paths, "readings": readings})
        process.submit(job)
        ended = [own.id for own in self._jobs.values() if own.ended.is_set()]
        self._jobs = {key: own for key, own in self._jobs.items() if key not in ended[:-_KEPT]} | {job.id: job}
        return await self._state_of(job)

    async def job(self, request: Request) -> Response:
        if (job := self._jobs.get(request.path_params["id"])) is None:
            raise Refused("that job is gone; ask again", 404)
        if request.method == "DELETE":
            self._processes[job.request["view"]].cancel(job, "insist" in request.query_params)
        return await self._state_of(job)

    async def _state_of(self, job: Job) -> Response:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(job.ended.wait(), _PATIENCE)
        if job.ended.is_set():
            self._jobs.pop(job.id, None)
        return Response(job.state, media_type="application/json")


def _length_of(request: Request) -> int:
    """The HTTP parser delivers no more than this."""
    if "transfer-encoding" in request.headers or not request.headers.get("content-length", "").isdecimal():
        raise Refused("the request must state its length", 411)
    return int(request.headers["content-length"])


@functools.cache
def _scenarios(command: str, view: str) -> list[dict[str, Any]]:
    from effcap.files.scenarios import shipped, summary_of
    from effcap.files.settings_files import read_settings

    return [
        {
            "name": name,
            "summary": summary_of(path),
            "settings": {flag[2:]: [str(text)] for flag, text in read_settings(path, forms.FORMS[view]).items()},
        }
        for name, path in shipped(command).items()
    ]


def _static(request: Request) -> Response:
    if (path := _STATIC.get(request.path_params.get("name", "index.html"))) is None:
        raise Refused("there is no such page", 404)
    return Response(path.read_bytes(), media_type=_KINDS[path.suffix])


def _plotly(_: Request) -> Response:
    from plotly.offline import get_plotlyjs

    return Response(get_plotlyjs(), media_type=_KINDS[".js"], headers={"Cache-Control": "max-age=3600"})


async def _refusal(_: Request, error: Exception) -> Response:
    state = {"state": "failed", "message": str(error), "field": getattr(error, "field", None)}
    return Response(json.dumps(state), getattr(error, "status", 400), media_type="application/json")


def _application() -> Starlette:
    site = _Site()
    api = [
        Route("/about", site.about),
        Route("/files", site.files, methods=["PUT", "DELETE"]),
        Route("/jobs", site.submit, methods=["POST"]),
        Route("/jobs/{id}", site.job, methods=["GET", "DELETE"]),
    ]
    return Starlette(
        routes=[
            Mount("/api", routes=api),
            Route("/", _static),
            Route("/plotly.js", _plotly),
            Route("/{name}", _static),
        ],
        middleware=[Middleware(Guard)],
        exception_handlers={Refused: _refusal, ClientDisconnect: _refusal},
        lifespan=site.lifespan,
    )


def serve(port: int, *, opens_browser: bool) -> None:
    """Print the page's address, and serve it until Ctrl-C."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"cannot use port {port}: {reason}. Give another with --port, or --port 0 for any") from None
    # Connections inherit this. Without it, a small reply can wait 40 ms for the browser's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    print(address, "Press Ctrl-C to stop.", sep="\n", flush=True)
    if opens_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    config = uvicorn.Config(_application(), log_level="warning", proxy_headers=False, timeout_graceful_shutdown=1)
    with listener, contextlib.suppress(KeyboardInterrupt):
        asyncio.run(uvicorn.Server(config).serve([listener]))
