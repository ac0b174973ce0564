"""Runs each view's jobs in a process of its own, so that none can hold up another, and any can be stopped."""

import asyncio
import collections
import contextlib
import json
import os
import secrets
import sys
from pathlib import Path
from typing import Any

from effcap.explore import limits
from effcap.explore.limits import Refused

_GRACE = 1.5  # seconds for a job to stop by itself
_LONGEST_REPLY = 1 << 29


class Job:
    """Its `state` is what the page is told, as a line of JSON."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.id, self.request, self.ended = secrets.token_hex(8), request, asyncio.Event()
        self.tell(state="waiting")

    def tell(self, **state: Any) -> None:
        """Set its state."""
        self.state = json.dumps({"id": self.id, **state}).encode()


class WorkerProcess:
    """Its process starts on first use, in the empty folder `home`, and again after it was killed."""

    def __init__(self, home: Path) -> None:
        self._home, self._waiting, self._has_work = home, collections.deque[Job](), asyncio.Event()
        self._running: Job | None = None
        self._process: asyncio.subprocess.Process | None = None
        self._task = asyncio.create_task(self._work())

    def submit(self, job: Job) -> None:
        """Put it last in the queue."""
        if len(self._waiting) >= limits.WAITING:
            raise Refused(f"{limits.WAITING} jobs are waiting already; cancel one, or try again later", 429)
        self._waiting.append(job)
        self._has_work.set()

    def cancel(self, job: Job, insists: bool) -> None:
        """Without insisting, a step that cannot be interrupted, such as compiling, is finished and not lost."""
        if job.ended.is_set():
            return
        if job in self._waiting:
            self._waiting.remove(job)
        elif job is self._running:
            self._send({"cancel": job.id})
            if insists:
                asyncio.get_running_loop().call_later(_GRACE, self._kill, job)
        job.tell(state="cancelled")
        job.ended.set()

    async def close(self) -> None:
        """End every job, and the process."""
        for job in [*self._waiting, *filter(None, [self._running])]:
            self.cancel(job, False)
        self._task.cancel()
        self._kill(self._running)
        if self._process is not None:
            await self._process.communicate()

    def _kill(self, job: Job | None) -> None:
        with contextlib.suppress(ProcessLookupError):
            if self._process is not None and self._running is job:
                self._process.kill()

    def _send(self, message: dict[str, Any]) -> None:
        if self._process and self._process.stdin and self._process.returncode is None:
            self._process.stdin.write(json.dumps(message).encode() + b"\n")

    async def _work(self) -> None:
        while await self._has_work.wait():
            if self._process is None or self._process.returncode is not None:
                self._process = await self._started()
            if self._waiting:
                self._running = self._waiting.popleft()
                await self._run(self._running, self._process)
                self._running = None
            else:
                self._has_work.clear()

    async def _started(self) -> asyncio.subprocess.Process:
        pipe, environment = asyncio.subprocess.PIPE, os.environ | {"EFFCAP_QUIET": "1"}
        # The path is given whole, since the child starts in another folder.
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(one).absolute()) for one in sys.path)
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "effcap.explore.worker"),
            stdin=pipe,
            stdout=pipe,
            cwd=self._home,
            env=environment,
            limit=_LONGEST_REPLY,
            start_new_session=True,  # Ctrl-C is the server's to handle
        )

    async def _run(self, job: Job, process: asyncio.subprocess.Process) -> None:
        assert process.stdout is not None
        job.tell(state="running")
        self._send(job.request | {"id": job.id})
        while (line := await process.stdout.readline()).endswith(b"\n"):
            is_last, state = line[:1] == b".", line[1:]
            if not job.ended.is_set():
                job.state = state
            if is_last:
                break
        else:
            await process.wait()
            if not job.ended.is_set():
                job.tell(state="failed", message="the work stopped without an answer, perhaps for want of memory")
        job.ended.set()
