"""The routes."""

from fastapi import FastAPI

from monitor.service import Service
from monitor.web._health import health_routes


def make_app(service: Service) -> FastAPI:
    app = FastAPI(title="Linewatch", docs_url=None, redoc_url=None)
    app.include_router(health_routes(service))
    return app
