"""A wheel, and an install from git, run the main job in a new environment outside the checkout."""

import sys
from contextlib import closing

import pytest

from tests.release.commands import ROOT, run
from tests.service.calls import density, fit, normal_points
from tests.service.servers import Server, environment

pytestmark = pytest.mark.release


def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, cwd=folder)
    return next((folder / "dist").glob("*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_main_job(source, tmp_path):
    tools = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", tools.parent, cwd=tmp_path)
    run(tools / "pip", "install", "-c", ROOT / "constraints.txt", source(tmp_path), cwd=tmp_path)
    place = run(tools / "python", "-c", "import service; print(service.__file__)", cwd=tmp_path)
    assert place.startswith(str(tools.parent))

    command = [tools / "vkde", "serve", "--port", "0"]
    with closing(Server(tmp_path / "run", command, environment()).launch()) as server:
        client = server.await_ready().client
        assert density(client, fit(client, normal_points())["id"])[0] > 0.05
        assert client.get("/").status_code == client.get("/docs").status_code == 200
        assert server.stop() == 0
