"""The `vkde` command. Each command imports what it needs, so that `--help` answers at once."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from service.fit_command.command import fit

if TYPE_CHECKING:
    from service.settings import Settings

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
_WORKERS = "Fits that run at once. By default one a core, and at most 4."


@app.callback()
def _prepare() -> None:
    """Self-tuning variable kernel density estimation."""
    from service.processes import prepare_environment

    prepare_environment()


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    workers: Annotated[int | None, typer.Option(min=0, help=f"{_WORKERS} 0: API only.")] = None,
) -> None:
    """Serve the API and run fits. Settings come from VKDE_* variables."""
    with _settings() as settings:
        from service import launch

        launch.serve(settings, host, port, workers)


@app.command()
def worker(workers: Annotated[int | None, typer.Option(min=1, help=_WORKERS)] = None) -> None:
    """Run fits for the API replicas that share VKDE_DATABASE_URL."""
    with _settings() as settings:
        from service import launch

        launch.work(settings, workers)


app.command()(fit)


@app.command()
def openapi() -> None:
    """Print the OpenAPI description of the service."""
    with _settings() as settings:
        from service.app import create_app

        typer.echo(json.dumps(create_app(settings).openapi(), indent=2))


@contextmanager
def _settings() -> Iterator["Settings"]:
    """The settings. A wrong one, or a refusal to start, ends the command with one line."""
    from service.settings import StartupError, load_settings

    try:
        yield load_settings()
    except StartupError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None


def main() -> None:
    """Run the command. A flag that cannot be parsed gets one line, like any other error."""
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="vkde", standalone_mode=False))
    except typer.TyperException as error:
        typer.echo(f"Error: {' '.join(error.format_message().split())}", err=True)
        sys.exit(error.exit_code)
