"""Who `serve` answers. Every server here listens on loopback."""

import asyncio
import base64
import gzip
import json
import os
import shutil
import subprocess
import threading
from contextlib import closing
from http.client import HTTPConnection

import msgspec
import pytest
from aiohttp.test_utils import TestClient, TestServer
from msgspec import structs

from riskmon.app.monitor.client import announced, find_server, read_sidecar, sidecar_path
from riskmon.app.serve import server
from riskmon.app.serve.guards import BODY_BYTES, Guard
from riskmon.app.serve.posting import PostedInputs
from riskmon.app.serve.readiness import store_problem
from riskmon.app.serve.routes import Routes
from riskmon.state.errors import InputError, RiskmonError
from riskmon.state.settings import HttpSettings, Settings
from riskmon.state.store import Store
from riskmon.stream.failures import Failures
from tests.app.running import riskmon, serving

TOKEN = "0123456789abcdef-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
JSON = {"Content-Type": "application/json"}


def call(port, path, headers=None, body=None):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode(), str(response.headers)


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"me:{password}".encode()).decode()}


@pytest.fixture(scope="module")
def tokenless(db, tmp_path_factory):
    copy = shutil.copy(db, tmp_path_factory.mktemp("open"))
    with serving(copy, "--allowed-hosts", "Risk.Example") as (_, port):
        yield port


@pytest.fixture(scope="module")
def locked(db, tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    shutil.copy(db, folder)
    options = {"env": os.environ | {"RISKMON_TOKEN": TOKEN}, "stderr": subprocess.PIPE}
    with serving(folder / db.name, "--host", "localhost", **options) as (process, port):
        yield folder / db.name, port
        process.terminate()
        assert TOKEN not in process.stderr.read()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "risk.example", "0"])
def test_any_address_but_loopback_needs_a_token_or_the_flag(monkeypatch, tmp_path, host):
    started = []

    async def record(intake, guard, port, ready):
        started.append(guard)

    monkeypatch.setattr(server, "run_server", record)
    command = ["serve", "--db", tmp_path / "new.duckdb", "--host", host]
    assert "--no-token" in riskmon(*command, status=2).stderr
    assert not (tmp_path / "new.duckdb").exists()
    (tmp_path / "token").write_text(TOKEN + "\n")
    riskmon(*command, "--no-token")
    riskmon(*command, "--token-file", tmp_path / "token")
    assert [(one.host, one.token) for one in started] == [(host, None), (host, TOKEN)]
    assert TOKEN not in repr(started)


def test_a_weak_token_is_refused(monkeypatch):
    monkeypatch.setenv("RISKMON_TOKEN", "short")
    with pytest.raises(InputError, match="16 to"):
        Guard.of(HttpSettings())


def test_commands_reach_a_server_that_listens_everywhere():
    bound = ["0.0.0.0", "::", "192.0.2.1"]
    assert list(map(server.local_address, bound)) == ["127.0.0.1", "::1", "192.0.2.1"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (BEARER, 200),
        (basic(TOKEN), 200),
        (BEARER | {"Host": "any.example"}, 200),
        ({}, 401),
        (basic(TOKEN[:-1]), 401),
        ({"Authorization": f"Bearer {TOKEN}x"}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Authorization": "Basic é"}, 401),
        ({"Authorization": f"Bearer {TOKEN}\x01"}, 400),  # and `locked` checks the log
    ],
)
def test_the_token(locked, headers, status):
    for path in ("/", "/metrics", "/api/v1/status"):
        answer = call(locked[1], path, headers)
        assert answer[0] == status
        assert ("WWW-Authenticate: Basic" in answer[2]) == (status == 401)


def test_only_the_probes_are_open(locked):
    assert [call(locked[1], path)[0] for path in ("/live", "/ready")] == [200, 200]
    assert call(locked[1], "/api/v1/prices", JSON, b"[]")[0] == 401


def test_internal_routes_need_the_sidecar(db, locked):
    copy, port = locked
    assert sidecar_path(copy).stat().st_mode & 0o777 == 0o600
    for route in ("hello", "change", "status"):
        assert call(port, f"/internal/{route}", BEARER | JSON, b"{}")[0] == 404
    assert riskmon("status", "--db", copy).stdout == riskmon("status", "--db", db).stdout
    assert read_sidecar(copy).secret not in repr([call(port, "/", BEARER), read_sidecar(copy)])


def test_a_stale_sidecar_does_not_lead_to_another_server(locked, tmp_path):
    with announced(tmp_path / "x", structs.replace(read_sidecar(locked[0]), secret="old")):
        assert find_server(tmp_path / "x") is None


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((name, 200) for name in ("localhost:1", "[::1]:80", "127.0.0.1", "risk.example.:443")),
        *((name, 403) for name in ("other.example", "localhost.other.example", "a@localhost")),
    ],
)
def test_foreign_host_names_are_refused(tokenless, host, status):
    assert call(tokenless, "/api/v1/status", {"Host": host})[0] == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_another_site_cannot_write(tokenless, headers, status):
    assert call(tokenless, "/api/v1/prices", JSON | headers, b"[]")[0] == status


def test_bodies_and_answers_have_limits(tokenless):
    def post(body, **headers):
        return call(tokenless, "/api/v1/prices", JSON | headers, body)

    zipped, large = {"Content-Encoding": "gzip"}, b" " * BODY_BYTES + b"[]"
    assert post(gzip.compress(b"[]"), **zipped)[0] == 200
    assert post(large)[0] == post(gzip.compress(large), **zipped)[0] == 413
    assert post(b"not gzip at all", **zipped)[0] == 400
    assert "100,000 prices" in post(msgspec.json.encode([1] * 100_001))[1]
    answer = json.loads(post(msgspec.json.encode(list(range(1001))))[1])
    assert (answer["rejected"], len(answer["rejects"])) == (1001, 1000)
    assert call(tokenless, "/api/v1/rows?limit=10001")[0] == 400


def test_ready_follows_the_sink_and_the_store(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKMON_TOKEN", TOKEN)
    problems = []

    async def watch(store):
        intake, guard = PostedInputs(store, Settings(), False), Guard.of(HttpSettings())
        routes = Routes(intake, guard, lambda: problems.pop() if problems else None, Failures())
        async with TestClient(TestServer(routes.application(), host="127.0.0.1")) as client:

            async def ready(headers=BEARER):
                response = await client.get("/ready", headers=headers)
                return response.status, (await response.json())["problem"]

            assert await ready() == (200, None)
            problems.extend(["Kafka is away."] * 2)
            assert await ready() == (503, "Kafka is away.")
            assert await ready({}) == (503, "Not ready. Send the token to see why.")
            store.path.unlink()
            assert "gone" in (await ready())[1]
            assert (await client.get("/live")).status == 200

    with Store(tmp_path / "risk.duckdb") as store:
        asyncio.run(watch(store))
    assert "can't be read" in asyncio.run(store_problem(store))


@pytest.mark.parametrize("error", [InputError("bad"), KeyError("bug")])
def test_any_failure_of_the_sink_means_status_1(error):
    def run(stop):
        raise error

    with pytest.raises(RiskmonError) as caught:
        asyncio.run(server._run_job(run, threading.Event()))
    assert not isinstance(caught.value, InputError)


READ_TOKEN = "fedcba9876543210-read"
READER = {"Authorization": f"Bearer {READ_TOKEN}"}


@pytest.mark.parametrize("has_both", [True, False])
def test_the_read_only_token_allows_every_get_and_no_post(db, tmp_path, monkeypatch, has_both):
    (tmp_path / "read").write_text(READ_TOKEN + "\n")
    if has_both:
        monkeypatch.setenv("RISKMON_TOKEN", TOKEN)
    guard = Guard.of(HttpSettings(read_token_file=str(tmp_path / "read")))
    assert READ_TOKEN not in repr(guard)
    signing = {"symbol": "SPX", "date": "2008-09-29", "kind": "violation", "by": "checker"}

    async def ask(store):
        routes = Routes(PostedInputs(store, Settings(), False), guard, lambda: "Away.", Failures())
        app = routes.application()
        posts = [one.resource.canonical for one in app.router.routes() if one.method == "POST"]
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:

            async def sign(headers):
                return (await client.post("/api/v1/signoffs", json=signing, headers=headers)).status

            documents = ("/api/v1/openapi.json", "/openapi.json")
            for path in ("/", "/metrics", "/api/v1/signoffs", *documents):
                for headers, status in ((READER, 200), (basic(READ_TOKEN), 200), ({}, 401)):
                    assert (await client.get(path, headers=headers)).status == status
            assert (await (await client.get("/ready", headers=READER)).json())["problem"] == "Away."
            assert "Away" not in await (await client.get("/ready")).text()
            assert len(posts) > 4
            for path in posts:
                answer = await client.post(path, json=signing, headers=READER)
                assert answer.status == (404 if path.startswith("/internal/") else 403)
            assert await sign({}) == 401
            assert await sign(BEARER | {"Sec-Fetch-Site": "cross-site"}) in (401, 403)
            assert await sign(BEARER) == (200 if has_both else 401)

    with Store(shutil.copy(db, tmp_path)) as store:
        asyncio.run(ask(store))
        assert len(store.query("FROM signoffs")) == has_both


def test_an_unsafe_read_only_token_is_refused(monkeypatch, tmp_path):
    command = ("serve", "--db", tmp_path / "new.duckdb", "--port", "0")
    (tmp_path / "read").write_text(TOKEN)
    flag = ("--read-token-file", tmp_path / "read")
    same = riskmon(*command, *flag, env={"RISKMON_TOKEN": TOKEN}, status=2).stderr
    assert "the same as the other" in same
    assert TOKEN not in same
    assert "Remove one" in riskmon(*command, *flag, "--no-token", status=2).stderr
    assert "16 to" in riskmon(*command, env={"RISKMON_READ_TOKEN": "short"}, status=2).stderr
    assert not (tmp_path / "new.duckdb").exists()
