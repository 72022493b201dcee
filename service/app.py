"""The FastAPI application. `service.commands.runtime` connects and serves it."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.fits import routes as fit_routes
from service.fits.intake import Intake
from service.fits.transfer import routes as transfer_routes
from service.fits.transfer.imports import Imports
from service.http.auth import Gate
from service.http.middleware import add_middleware
from service.http.monitoring.metrics import Metrics
from service.http.openapi import complete_description
from service.http.problems import answer_with_problems
from service.http.sharing.offload import Offload
from service.http.sharing.threads import QueryThreads
from service.http.sharing.turns import SpillTurns, StoreTurns, UploadTurns
from service.http.state import share
from service.jobs import health
from service.jobs.stores import Stores
from service.owners import routes as usage_routes
from service.queries.cache import EstimateCache
from service.queries.routes import density, draws, geometry, mixture, plot, probabilities
from service.queries.rows import routes as row_routes
from service.queries.rows import uploads as row_uploads
from service.queries.runner import Queries
from service.samples import routes as sample_routes
from service.samples.uploads import routes as upload_routes
from service.settings import Settings
from service.web import routes as web_routes
from vkde_core import __version__

_DESCRIPTION = """\
Self-tuning variable kernel density estimation. Post points to `/fit`, then ask `/density`.
Points are rows. Errors are RFC 9457 `application/problem+json`, each with a stable `code`."""


def create_app(settings: Settings) -> FastAPI:
    """The routes and middleware. It opens nothing, so it can describe itself anywhere."""
    app = FastAPIOffline(
        title="vkde",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Routes are tried in order, so the busiest come first.
    app.router.routes.insert(0, density.shortcut)
    queries = density, mixture, geometry, draws, probabilities, plot, row_routes, row_uploads
    for module in (
        *queries,
        fit_routes,
        transfer_routes,
        sample_routes,
        upload_routes,
        usage_routes,
        health,
        web_routes,
    ):
        app.include_router(module.router)

    answer_with_problems(app)
    metrics = Metrics()
    share(app, settings, metrics, Gate(settings))
    add_middleware(app, settings, metrics)
    complete_description(app)
    return app


def connect(app: FastAPI, stores: Stores, offload: Offload) -> None:
    """Give the application the objects that its routes use."""
    settings, database = stores.settings, stores.database
    intake = Intake(database, stores.samples, stores.queue, settings)
    threads = QueryThreads(settings.max_query_work)
    cache = EstimateCache(
        stores.fits, stores.changes, threads, settings.cache_bytes, database.is_shared
    )
    share(app, database, stores.samples, stores.fits, stores.changes, stores.hosts)
    share(app, SpillTurns(), UploadTurns(), StoreTurns())
    share(app, Imports(database, stores.changes, settings))
    share(app, offload, intake, Queries(cache, threads, settings))
