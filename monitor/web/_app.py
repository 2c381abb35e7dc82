"""The application: the API, the console's files and the supervisor's routes, all behind the guard."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from monitor.service import Service
from monitor.web._guard import Guard
from monitor.web._health import health_routes
from monitor.web.api import add_api


def make_app(service: Service) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.include_router(health_routes(service))
    add_api(app, service)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    app.add_middleware(Guard, settings=service.settings.http)
    return app
