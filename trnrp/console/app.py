"""The console as an application: its page, its routes and its guards."""

from importlib.resources import files

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer

from trnrp import __version__
from trnrp.console.demo import DemoRoom
from trnrp.console.guards import Access, Guards, JsonResponse, refusal
from trnrp.console.room import StormRoom
from trnrp.console.routes import demo_routes, entry_routes, reading_routes
from trnrp.dispatch.session import StaleError
from trnrp.report.document import MAP_SCRIPTS
from trnrp.runtime.errors import InputError

_SCRIPTS = (
    "api",
    "widgets",
    "storm_map",
    "crew_cards",
    "lists",
    "fields",
    "sheet",
    "forms",
    "setup",
    "game",
    "console",
    "controls",
)
_DESCRIPTION = (
    "Dispatch crews through a live outage. Every route needs the token that `trnrp serve` prints. A refusal "
    'is {"detail": "why"}: 400 for what cannot be true, 409 for a stale revision, 422 for a malformed body.'
)


def create_app(room: StormRoom, access: Access) -> FastAPI:
    # FastAPI's own pages of documentation load scripts from other sites.
    app = FastAPI(
        title="trnrp console",
        description=_DESCRIPTION,
        version=__version__,
        docs_url=None,
        redoc_url=None,
        default_response_class=JsonResponse,
    )
    app.add_middleware(Guards, access=access)
    token = Depends(HTTPBearer(auto_error=False))  # for the description; the guards check it
    for router in (reading_routes(room), entry_routes(room)):
        app.include_router(router, prefix="/api", dependencies=[token])
    if isinstance(room, DemoRoom):
        app.include_router(demo_routes(room), prefix="/api", dependencies=[token])
    scripts = [_text("report", name) for name in MAP_SCRIPTS] + [
        _text("console", f"{name}.js") for name in _SCRIPTS
    ]
    _add_page(app, "/", "text/html", _text("console", "console.html"))
    _add_page(app, "/console.css", "text/css", _text("console", "console.css"))
    _add_page(app, "/console.js", "text/javascript", "\n".join(['"use strict";', *scripts]))

    @app.exception_handler(InputError)
    def refuse(request: Request, error: InputError) -> Response:
        return refusal(409 if isinstance(error, StaleError) else 400, str(error))

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        problems = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:3])
        return refusal(422, "; ".join(problems))

    return app


def _add_page(app: FastAPI, path: str, media_type: str, text: str) -> None:
    app.add_api_route(path, lambda: Response(text, media_type=media_type), include_in_schema=False)


def _text(package: str, name: str) -> str:
    return files(f"trnrp.{package}.web").joinpath(name).read_text("utf-8")
