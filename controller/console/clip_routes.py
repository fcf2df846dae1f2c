"""The addresses by which clips are stored, played and deleted."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from starlette.concurrency import run_in_threadpool as in_thread
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response

from controller.console import messages
from controller.console.errors import Refused
from controller.console.filming import console_now_s
from controller.console.jobs import Jobs
from controller.console.pages import Pages
from daq.errors import DataError
from daq.store import StoredSession
from daq.store.clips import clip_path, delete_clips, filmed_trials, read_timing

_SILENCE_S = 30
# At full speed, a long clip would take the processor that a stop needs.
_BYTES_PER_S = 10_000_000


class ClipApi:
    """The disk is touched only in worker threads, so that the event loop is free for a stop."""

    def __init__(self, jobs: Jobs, pages: Pages) -> None:
        self._jobs, self._pages = jobs, pages
        self._writing = asyncio.Lock()

    async def clock(self, _: bytes) -> object:
        return console_now_s()

    async def store_clip(self, request: Request) -> str | None:
        """The body is the clip, and the query has its times. The answer is for the operator."""
        clip = messages.FilmedClip.model_validate(dict(request.query_params))
        filming = self._jobs.filming.get(clip.name)
        if filming is None:
            raise Refused(f"This console did not run {clip.name}, so it cannot time a clip.")
        size_bytes = int(request.headers.get("content-length", 0))
        pieces = _pieces_for_a_thread(request.stream(), asyncio.get_running_loop())
        async with self._writing:
            remark = await in_thread(filming.store, clip, size_bytes, pieces)
        # Read a clip that is not kept too, or the browser may take the answer for a failure.
        await in_thread(lambda: sum(map(len, pieces)))
        return remark

    async def clips(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        return await in_thread(lambda: filmed_trials(self._jobs.folders.find(wanted.name)))

    async def clip_timing(self, body: bytes) -> object:
        wanted = messages.StoredTrial.model_validate_json(body)
        folder = await in_thread(self._folder_that_shows, wanted.name, wanted.trial)
        return (await in_thread(read_timing, folder, wanted.trial)).model_dump()

    async def delete_clips(self, body: bytes) -> object:
        wanted = messages.ClipsToDelete.model_validate_json(body)
        self._pages.require_control(wanted.page)
        folder = await in_thread(self._jobs.folders.find, wanted.name)
        async with self._writing:
            if wanted.name in self._jobs.filming:
                return await in_thread(self._jobs.filming[wanted.name].delete, wanted.trial)
            return await in_thread(delete_clips, folder, wanted.trial)

    def play(self, request: Request) -> Response:
        name, trial = request.path_params["name"], request.path_params["trial"]
        try:
            path = clip_path(self._folder_that_shows(name, trial), trial)
        except (DataError, Refused) as error:
            return PlainTextResponse(str(error), 404)
        return FileResponse(path, media_type="video/webm")

    def _folder_that_shows(self, name: str, trial: int) -> Path:
        """Find the session, if this trial has a clip in it that may be seen."""
        folder = self._jobs.folders.find(name)
        path = clip_path(folder, trial)
        if not (path.is_file() and path.resolve().is_relative_to(folder.resolve())):
            raise DataError(f"{name}: trial {trial} has no clip")
        record = StoredSession.open(folder).ledger.trials.get(trial)
        if record and record.hidden:
            raise Refused("The clip of a blind trial is shown once you have given your verdict.")
        return folder


def _pieces_for_a_thread(
    stream: AsyncIterator[bytes], loop: asyncio.AbstractEventLoop
) -> Iterator[bytes]:
    """Read a piece only when the last one is written. A sender who has gone ends the pieces."""

    async def next_piece() -> bytes:
        try:
            async with asyncio.timeout(_SILENCE_S):
                piece = await anext(stream, b"")
        except (ClientDisconnect, TimeoutError):
            return b""
        await asyncio.sleep(len(piece) / _BYTES_PER_S)
        return piece

    return iter(lambda: asyncio.run_coroutine_threadsafe(next_piece(), loop).result(), b"")
