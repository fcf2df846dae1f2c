"""The console's addresses. Whatever reads a file or takes time runs in a worker thread."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.resources import files
from json import dumps
from pathlib import Path, PurePath
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool as in_thread
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute

from analysis.report.replay import player_script
from controller.console import messages
from controller.console.clip_routes import ClipApi
from controller.console.errors import Refused, explain
from controller.console.jobs import Jobs
from controller.console.live_results import stored_replay
from controller.console.pages import Pages
from controller.console.plan_choices import FIELDS
from controller.console.request_guard import ASSETS, REPORT_POLICY, STORE_CLIP
from controller.console.session_folders import PAGES
from controller.planning.moves import new_seed
from controller.planning.request import flags_called, read_participant
from controller.results.late_correction import (
    add_note,
    correct_details,
    correct_note,
    correct_rating,
    correct_session,
)
from controller.results.report import report_session
from daq.errors import DataError
from daq.store import StoredSession
from daq.store.events import Event

# Named here, since Windows' registry may call a script plain text, which a browser will not run.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Api:
    """Each method takes a request's body, and returns the answer as JSON values."""

    def __init__(self, jobs: Jobs, pages: Pages) -> None:
        self._jobs, self._pages = jobs, pages

    async def library(self, _: bytes) -> object:
        return await in_thread(self._jobs.choices.to_json)

    async def sessions(self, body: bytes) -> object:
        wanted = messages.Search.model_validate_json(body or b"{}")
        self._jobs.refuse_in_session()
        return await in_thread(self._jobs.folders.to_json, wanted.words, wanted.most)

    async def results(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        self._jobs.refuse_in_session()
        return await in_thread(self._jobs.folders.results, wanted.name)

    async def files(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        return await in_thread(self._jobs.folders.files, wanted.name)

    async def person(self, body: bytes) -> object:
        wanted = messages.Person.model_validate_json(body)
        self._jobs.refuse_in_session()
        return await in_thread(self._jobs.person, wanted)

    async def plan(self, body: bytes) -> object:
        wanted = messages.PlanChoice.model_validate_json(body)
        self._jobs.refuse_in_session()
        person = (wanted.subject, wanted.height_m, wanted.order_row)
        details = (wanted.age_years, wanted.affected_side)
        plan = self._jobs.choices.plan
        return await in_thread(plan, wanted.protocol, wanted.rig, new_seed(), *person, *details)

    async def doctor(self, body: bytes) -> None:
        wanted = messages.RigCheck.model_validate_json(body)
        with self._jobs.doing("checking the rig"):
            rig, source = await in_thread(self._jobs.choices.rig, wanted.rig)
            await in_thread(self._jobs.checks.check, rig, source, _mass_kg(wanted.mass_kg))

    async def findings(self, body: bytes) -> object:
        """What is left of the last check, for the rig that the page in control has chosen."""
        wanted = messages.RigInView.model_validate_json(body)
        self._pages.require_control(wanted.page)
        rig, source = await in_thread(self._jobs.choices.rig, wanted.rig)
        return self._jobs.checks.to_json(rig, source)

    async def start(self, body: bytes) -> None:
        wanted, jobs = messages.Start.model_validate_json(body), self._jobs
        self._pages.require_control(wanted.page)
        with jobs.doing("starting a session"):
            pairing = await in_thread(jobs.choices.pair, wanted.protocol, wanted.rig)
            mass_kg = _mass_kg(wanted.mass_kg)
            await in_thread(jobs.checks.require_sound, pairing.rig, pairing.rig_source, mass_kg)
            jobs.start(wanted, pairing, await in_thread(jobs.cautions, wanted, pairing))

    async def resume(self, body: bytes) -> None:
        wanted, jobs = messages.Resume.model_validate_json(body), self._jobs
        self._pages.require_control(wanted.page)
        with jobs.doing("starting a session"):
            stored = await in_thread(lambda: StoredSession.open(jobs.folders.find(wanted.name)))
            await in_thread(jobs.require_sound_rig_of, stored)
            jobs.resume(stored)

    async def report(self, body: bytes) -> object:
        """Null, or what could not be written."""
        wanted = messages.Stored.model_validate_json(body)
        with self._jobs.doing("writing a report"):
            done = await in_thread(lambda: report_session(self._jobs.folders.find(wanted.name)))
        return done[-1] or None

    async def verdicts(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        return await in_thread(self._jobs.folders.verdicts, wanted.name)

    async def replay(self, body: bytes) -> object:
        """A trial's stick figure and traces."""
        wanted = messages.StoredTrial.model_validate_json(body)
        folder = await in_thread(self._jobs.folders.find, wanted.name)
        return await in_thread(stored_replay, folder, wanted.trial)

    async def correct(self, body: bytes) -> object:
        """For a session that has ended. A running one takes its corrections by the socket."""
        wanted = messages.LateCorrection.model_validate_json(body)
        return await self._amend(wanted, correct_session, wanted.trial, wanted.verdict)

    async def details(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        return await in_thread(self._jobs.folders.details, wanted.name)

    async def correct_details(self, body: bytes) -> object:
        wanted = messages.DetailsCorrection.model_validate_json(body)
        with flags_called(FIELDS):
            return await self._amend(wanted, correct_details, wanted.details)

    async def correct_rating(self, body: bytes) -> object:
        wanted = messages.RatingCorrection.model_validate_json(body)
        return await self._amend(wanted, correct_rating, wanted.trial, wanted.rating)

    async def correct_note(self, body: bytes) -> object:
        wanted = messages.NoteCorrection.model_validate_json(body)
        return await self._amend(wanted, correct_note, wanted.number, wanted.text)

    async def notes(self, body: bytes) -> object:
        wanted = messages.Stored.model_validate_json(body)
        return await in_thread(self._jobs.folders.notes, wanted.name)

    async def note(self, body: bytes) -> object:
        """Null if the session is running, and so has no report yet."""
        wanted, run = messages.Note.model_validate_json(body), self._jobs.active
        if run and run.stage == "running" and run.folder.name == wanted.name:
            self._pages.require_control(wanted.page)
            run.panel.notes.put(wanted.text)
            return None
        return await self._amend(wanted, add_note, wanted.text)

    async def _amend(
        self,
        wanted: messages.Resume,
        change: Callable[..., tuple[object, ...]],
        *details: object,
    ) -> object:
        """Add to a stored session's journal, and return what its new report has to say."""
        self._pages.require_control(wanted.page)
        with self._jobs.doing("writing a report"):
            folder = await in_thread(self._jobs.folders.find, wanted.name)
            done = await in_thread(change, folder, *details, self._listener(folder))
        return done[-1]

    def _listener(self, folder: Path) -> Callable[[Event], None]:
        """The session may still be on the page."""
        run = self._jobs.run
        return run.hear_afterwards if run and run.folder.name == folder.name else lambda _: None

    async def export(self, body: bytes) -> object:
        wanted = messages.Export.model_validate_json(body)
        with self._jobs.doing("writing an export"):
            return await in_thread(self._jobs.folders.export, wanted.name, wanted.format)


async def _answer(work: Awaitable[object]) -> Response:
    try:
        answer, status = await work, 200
    except ValidationError as error:
        answer, status = {"error": messages.complaint(error)}, 400
    except Exception as error:
        answer, status = {"error": explain(error)}, 409 if isinstance(error, Refused) else 400
    return Response(dumps(answer), status, media_type="application/json")


def _post(action: Callable[[bytes], Awaitable[object]]) -> Route:
    async def respond(request: Request) -> Response:
        return await _answer(action(await request.body()))

    return Route(f"/api/{action.__name__}", respond, methods=["POST"])


def make_app(jobs: Jobs, token: str) -> Starlette:
    pages = Pages(jobs)
    api, clips = Api(jobs, pages), ClipApi(jobs, pages)
    static = (files(__package__) / "static").iterdir()
    assets = {file.name: file.read_text("utf-8") for file in static if file.is_file()}
    assets["replay.js"] = player_script()
    index = assets.pop("index.html").replace("{assets}", ASSETS + token)

    async def home(_: Request) -> Response:
        return HTMLResponse(index)

    async def asset(request: Request) -> Response:
        if (name := request.path_params["name"]) not in assets:
            return PlainTextResponse("Not found", 404)
        return Response(assets[name], media_type=_TYPES.get(PurePath(name).suffix))

    async def stop(_: Request) -> Response:
        jobs.stop()
        return Response("null", media_type="application/json")

    async def store_clip(request: Request) -> Response:
        return await _answer(clips.store_clip(request))

    def stored_file(request: Request) -> Response:
        name, file = request.path_params["name"], request.path_params["file"]
        try:
            path = jobs.folders.file(name, file)
        except DataError:
            return PlainTextResponse("There is no such report or export.", 404)
        headers = {"Content-Security-Policy": REPORT_POLICY}
        if file in PAGES:
            return FileResponse(path, headers=headers, media_type="text/html")
        return FileResponse(path, headers=headers, filename=f"{name}_{file}")

    @asynccontextmanager
    async def pumping(_: Any) -> AsyncIterator[None]:
        pump = asyncio.create_task(pages.pump())
        yield
        pump.cancel()

    before = (api.library, api.plan, api.person, api.doctor, api.findings, api.start)
    stored = (api.sessions, api.results, api.files, api.verdicts, api.replay, api.notes)
    afterwards = (api.resume, api.report, api.export, api.correct, api.note)
    record = (api.details, api.correct_details, api.correct_rating, api.correct_note)
    video = (clips.clock, clips.clips, clips.clip_timing, clips.delete_clips)
    routes = [
        Route("/api/stop", stop, methods=["POST"]),
        WebSocketRoute("/socket", pages.serve),
        Route("/", home),
        Route(ASSETS + "{token}/{name}", asset),
        Route("/sessions/{name}/{file}", stored_file),
        Route("/sessions/{name}/video/{trial:int}", clips.play),
        Route(STORE_CLIP, store_clip, methods=["POST"]),
        *map(_post, before + stored + afterwards + record + video),
    ]
    return Starlette(routes=routes, lifespan=pumping)


def _mass_kg(typed: messages.Typed) -> float | None:
    with flags_called(FIELDS):
        return read_participant(None, typed).mass_kg
