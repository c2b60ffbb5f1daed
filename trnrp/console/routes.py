"""The routes under /api. Each hands a request to the engine, and its result back as JSON."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from trnrp.console import bodies, screen
from trnrp.console.demo import DemoRoom
from trnrp.console.guards import JsonResponse
from trnrp.console.room import StormRoom
from trnrp.console.uploads import saved
from trnrp.dispatch.advice import Advice
from trnrp.dispatch.exports import as_json, geojson, log_csv, times_csv
from trnrp.dispatch.meters import read_meters
from trnrp.dispatch.snapshot import Snapshot
from trnrp.dispatch.status import Status
from trnrp.instances.assumptions import collecting_assumptions
from trnrp.runtime.errors import InputError

_ENTRIES: dict[str, tuple[type[bodies.Action], str]] = {  # by the method of `Dispatch`
    "send": (bodies.Send, "Send a crew to a stop or on a patrol, or redirect it"),
    "arrive": (bodies.Arrive, "A crew has found a fault and is repairing it, or gives a new estimate"),
    "record": (bodies.Record, "What a crew did, or what went dark or came back"),
    "recall": (bodies.Recall, "Take back a crew's order"),
    "off_shift": (bodies.OffShift, "A crew goes off shift"),
    "join": (bodies.Join, "A crew joins, or comes back on shift"),
    "switch": (bodies.Switch, "Switching that operators have done"),
    "undo": (bodies.Action, "Take back the last entry"),
}


def reading_routes(room: StormRoom) -> APIRouter:
    """Those that wait for planning do so on asyncio's threads, and leave FastAPI's free for entries."""
    router = APIRouter(tags=["reading"])

    @router.get("/status")
    async def status() -> Response:
        """As `dispatch status --json`. It waits for restoration times that take in every entry."""
        return JsonResponse(as_json(await asyncio.to_thread(_status, room)))

    @router.get("/next")
    async def next_orders() -> Response:
        """As `dispatch next --json`. It waits for orders that take in every entry."""
        snapshot, orders = await asyncio.to_thread(_advice, room)
        now = snapshot.situation()
        return JsonResponse(
            as_json({"time": now.time, "as_of": now.as_of, "crews": now.crews}) | as_json(orders)
        )

    @router.get("/log")
    def log() -> Response:
        """As `dispatch log --json`."""
        snapshot = room.begun().dispatch.snapshot()
        return JsonResponse(
            as_json({"entries": snapshot.log(), "revision": snapshot.revision, "notes": snapshot.notes})
        )

    @router.get("/screen")
    def whole_screen(entries: Annotated[int, Query(ge=1)] = 50, stamp: str | None = None) -> Response:
        """What the page shows, at once. With the `stamp` of an answer that still holds, only the stamp."""
        return JsonResponse(screen.screen(room, entries, stamp))

    @router.get("/network")
    def network() -> Response:
        """The network as the map draws it."""
        return JsonResponse(screen.network(room, room.begun()))

    @router.get("/export/log.csv", response_class=Response)
    def export_log() -> Response:
        return _download(log_csv(room.begun().dispatch.snapshot().log()), "text/csv")

    @router.get("/export/restoration-times.csv", response_class=Response)
    async def export_restoration_times() -> Response:
        return _download(times_csv(await asyncio.to_thread(_status, room)), "text/csv")

    @router.get("/export/map.geojson", response_class=Response)
    async def export_map() -> Response:
        text = await asyncio.to_thread(lambda: geojson(*_advice(room)))
        return _download(text, "application/geo+json")

    return router


def entry_routes(room: StormRoom) -> APIRouter:
    """An entry is on disk by the time that its receipt is sent."""
    router = APIRouter(tags=["entries"])
    for action, (body, summary) in _ENTRIES.items():
        path = f"/{action.replace('_', '-')}"
        router.add_api_route(
            path, _endpoint(room, action, body), methods=["POST"], name=action, summary=summary
        )

    @router.post("/correct", summary="Change or strike an earlier entry, and keep the original")
    def correct(body: bodies.Correct) -> Response:
        arguments = body.model_dump(exclude_unset=True, exclude={"changes"})
        for name in sorted(body.changes.keys() & {*bodies.Correct.model_fields, "self"}):
            raise InputError(f'"{name}" is not a field of an entry, so it cannot be among the changes.')
        return JsonResponse(as_json(room.act("correct", arguments | body.changes)))

    @router.post("/start", summary="Start the journal")
    def start(body: bodies.Start) -> Response:
        return JsonResponse({"notes": room.start(body), "journal": str(room.journal)})

    @router.post("/meters", summary="Read a file of meters into the lists that /record takes")
    def meters(body: bodies.Upload) -> Response:
        with collecting_assumptions() as notes, saved(body) as path:
            out, back = read_meters(path, room.begun().dispatch.instance)
        return JsonResponse({"meters_out": list(out), "meters_back": list(back), "notes": notes})

    return router


def demo_routes(room: DemoRoom) -> APIRouter:
    router = APIRouter(tags=["demo"])

    @router.post("/demo/advance", summary="Run the clock on to the crews' next reports")
    def advance(body: bodies.Advance) -> Response:
        return JsonResponse({"reports": room.advance(body.revision)})

    @router.post("/demo/restart", summary="Play the same storm again, or the next one")
    def restart(body: bodies.Restart) -> Response:
        return JsonResponse({"seed": room.restart(body.same_storm)})

    return router


def _status(room: StormRoom) -> Status:
    status = room.begun().planner.wait().status
    assert status is not None
    return status


def _advice(room: StormRoom) -> tuple[Snapshot, Advice]:
    storm = room.begun()
    revision = storm.dispatch.revision
    advice = storm.planner.wait(lambda plans: bool(plans.advice and plans.advice.revision >= revision)).advice
    assert advice is not None
    return storm.dispatch.snapshot(), advice


def _endpoint(room: StormRoom, action: str, body_type: type[bodies.Action]) -> Any:
    def endpoint(body: bodies.Action) -> Response:
        return JsonResponse(as_json(room.act(action, body.model_dump(exclude_unset=True))))

    endpoint.__annotations__["body"] = body_type  # FastAPI reads the body's form from here
    return endpoint


def _download(text: str, media_type: str) -> Response:
    headers = {"Content-Disposition": "attachment"}
    return Response(text.encode(errors="backslashreplace"), media_type=media_type, headers=headers)
