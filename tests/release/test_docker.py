"""The image's install steps, and the compose services' commands, as local processes.

The containers' folders move under a temporary one, and their addresses to loopback.
"""

import json
import os
import re
import shlex
import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml

from tests.release.commands import ROOT, run
from tests.service.calls import density, fit, normal_points, problem
from tests.service.postgres import Postgres
from tests.service.servers import Process, Server, environment

pytestmark = pytest.mark.release
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
BUILD, FINAL = re.split("(?m)^FROM ", (ROOT / "Dockerfile").read_text().replace("\\\n", ""))[1:]
OTHER_METHODS = [
    {"method": name} for name in ("ensemble", "axiomatic_exact", "power", "parzen", "fixed")
]


def instructions(stage, name):
    return re.findall(rf"(?m)^{name} (.*)$", stage)


class Image:
    def __init__(self, root):
        self.root = root
        source = root / "src"
        source.mkdir()
        allowed = re.findall("(?m)^!(.*)$", (ROOT / ".dockerignore").read_text())
        for *names, target in map(str.split, instructions(BUILD, "COPY")):
            for name in names:
                assert name in allowed
                if (ROOT / name).is_dir():
                    ignore = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(ROOT / name, source / target, ignore=ignore)
                else:
                    shutil.copy(ROOT / name, source / target)
        for step in instructions(BUILD, "RUN"):
            run("sh", "-c", self.local(step), cwd=source)
        shutil.rmtree(source)
        (root / "data").mkdir()
        (variables,) = instructions(FINAL, "ENV")
        pairs = shlex.split(self.local(variables).replace("$PATH", shlex.quote(os.environ["PATH"])))
        self.env = environment() | dict(pair.split("=", 1) for pair in pairs)

    def local(self, text):
        text = re.sub(r"/(opt/vkde|data|secrets|var/cache/vkde)\b", rf"{self.root}/\1", text)
        return {"0.0.0.0": "127.0.0.1", "8000": "0"}.get(text, text)

    def command(self, words):
        return [self.local(word).replace("$$", "$") for word in words]

    def service(self, kind, name, postgres):
        """A compose service, with the database's socket in place of its address."""
        env = dict(self.env)
        for variable, value in SERVICES[name]["environment"].items():
            env[variable] = self.local(re.sub(r"\$\{\w+:-(.*)\}", r"\1", value))
        assert "@db:5432/" in env["VKDE_DATABASE_URL"]
        url = env["VKDE_DATABASE_URL"].replace("@db:5432/", "@/")
        env["VKDE_DATABASE_URL"] = f"{url}?host={quote(str(postgres.folder))}"
        return kind(self.root / name, self.command(SERVICES[name]["command"]), env)

    def check_health(self, server):
        (check,) = instructions(FINAL, "HEALTHCHECK")
        command = json.loads(check.partition("CMD")[2].replace("http://127.0.0.1:8000", server.url))
        run(*command, cwd=self.root, env=self.env)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


def compiled_files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.nb[ci]")}


def test_the_image_serves_and_compiles_only_at_its_first_start(image):
    assert instructions(FINAL, "USER") == ["10001"]
    command = image.command(json.loads(instructions(FINAL, "CMD")[0]))
    env = image.env | {"VKDE_API_KEYS": "ann:key"}
    with closing(Server(image.root / "alone", command, env).launch()) as server:
        image.check_health(server.await_ready())
        compiled = compiled_files(image.env["NUMBA_CACHE_DIR"])
        assert compiled
        assert server.stop() == 0
        with server.start().new_client("key") as client:
            for d in (1, 2, 3, 7):
                for options in ({}, {"max_components": 32}, *OTHER_METHODS):
                    fit_id = fit(client, normal_points(80, d), **options)["id"]
                    assert density(client, fit_id, ",".join("0" * d))[0] > 0
        assert compiled_files(image.root) == compiled
        assert (image.root / "data" / "vkde.sqlite").exists()


def test_the_compose_services_work_together(image):
    assert [service.get("ports") for service in SERVICES.values() if "ports" in service] == [
        ["127.0.0.1:8000:8000"]
    ]
    (image.root / "secrets").symlink_to(image.root / "data")
    run(*image.command(SERVICES["password"]["command"]), cwd=image.root)
    database = SERVICES["db"]["environment"]
    password = Path(image.local(database["POSTGRES_PASSWORD_FILE"])).read_text().strip()
    run(*image.command(SERVICES["password"]["command"]), cwd=image.root)

    with ExitStack() as stack:
        postgres = stack.enter_context(closing(Postgres()))
        postgres.add_user(database["POSTGRES_USER"], password, database["POSTGRES_DB"])
        api = stack.enter_context(closing(image.service(Server, "api", postgres).launch()))
        worker = stack.enter_context(closing(image.service(Process, "worker", postgres).launch()))
        worker.await_ready()
        client = api.await_ready().client
        image.check_health(api)
        assert density(client, fit(client, normal_points())["id"])[0] > 0.05
        problem(client.get("/fits", headers={"Host": "example.org"}), 403)
        assert client.get("/fits", headers={"Host": "api:8000"}).status_code == 200
        assert (api.stop(), worker.stop()) == (0, 0)
        assert password not in api.log_path.read_text() + worker.log_path.read_text()
