"""The FastAPI application. `service.runtime` connects and serves it."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service import health
from service.body_limits import BodyLimits
from service.fits import routes as fit_routes
from service.logs import Log
from service.metrics import Metrics
from service.observe import Observe
from service.openapi import complete_description
from service.problems import answer_with_problems
from service.queries import density as density_routes
from service.queries import routes as query_routes
from service.queries.runner import Queries
from service.samples import routes as sample_routes
from service.settings import Settings
from service.state import Services
from service.uploads import routes as upload_routes
from service.web import routes as web_routes

_DESCRIPTION = """\
Self-tuning variable kernel density estimation. Post points to `/fit`, then ask `/density`.
Points are rows. Errors are RFC 9457 `application/problem+json`, each with a stable `code`."""


def create_app(settings: Settings) -> FastAPI:
    """The routes and middleware. It opens nothing, so it can describe itself anywhere."""
    app = FastAPIOffline(
        title="vkde",
        version=version("vkde"),
        description=_DESCRIPTION,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Routes are tried in order, so the busiest come first.
    app.router.routes.insert(0, density_routes.shortcut)
    app.include_router(density_routes.router)
    app.include_router(query_routes.router)
    app.include_router(fit_routes.router)
    app.include_router(sample_routes.router)
    app.include_router(upload_routes.router)
    app.include_router(health.router)
    app.include_router(web_routes.router)

    answer_with_problems(app)
    app.state.metrics = Metrics()
    # The middleware added last runs first.
    app.add_middleware(BodyLimits, settings=settings)
    access_log = Log(settings) if settings.access_log else None
    app.add_middleware(Observe, metrics=app.state.metrics, access_log=access_log)
    complete_description(app)
    return app


def connect(app: FastAPI, services: Services) -> None:
    """Give the application the state that its routes use."""
    app.state.services = services
    app.state.queries = Queries(services)
