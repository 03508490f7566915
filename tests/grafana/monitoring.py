"""A real Prometheus and Alertmanager in a Stack, and a receiver of their alerts."""

import json
import secrets
import shutil
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import yaml

from grafana.source.files import FOLDER
from scripts.broker import HOST, free_port
from tests.grafana.tools import document, tool

TOKEN = secrets.token_hex(16)


@contextmanager
def receiving():
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    class Server(HTTPServer):
        request_queue_size = 512

    with Server((HOST, 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{HOST}:{server.server_port}/", alerts
        finally:
            server.shutdown()


def watch(stack, folder, receiver):
    """Start the two on the committed files, with other addresses and a quicker clock."""
    stack.ports |= {"prometheus": free_port(), "alertmanager": free_port()}
    at = {name: f"{HOST}:{port}" for name, port in stack.ports.items()}
    routing = document("prometheus/alertmanager.yml")
    for one in routing["receivers"]:
        one["webhook_configs"][0]["url"] = receiver
    for route in (routing["route"], *routing["route"]["routes"]):
        route["group_interval"] = "1s"
    config = document("prometheus/prometheus.yml")
    config["global"] = dict.fromkeys(config["global"], "1s")
    config["alerting"] = {
        "alertmanagers": [{"static_configs": [{"targets": [at["alertmanager"]]}]}]
    }
    for job in config["scrape_configs"]:
        (static,) = job["static_configs"]
        static["targets"] = [at[target.split(":")[0]] for target in static["targets"]]
    config["scrape_configs"][0]["authorization"]["credentials_file"] = "token"
    (folder / "token").write_text(TOKEN)
    shutil.copy(FOLDER / "prometheus/rules.yml", folder)
    for name, program, content, flags in (
        ("prometheus", "prometheus", config, [f"--storage.tsdb.path={folder}/series"]),
        (
            "alertmanager",
            "prometheus-alertmanager",
            routing,
            [f"--storage.path={folder}/told", "--cluster.listen-address="],
        ),
    ):
        (folder / f"{name}.yml").write_text(yaml.safe_dump(content))
        flags += [f"--config.file={folder}/{name}.yml", f"--web.listen-address={at[name]}"]
        stack.run(name, [tool(program), *flags])


def get(stack, name, path, parameters):
    connection = HTTPConnection(HOST, stack.ports[name], timeout=30)
    headers = {"Authorization": f"Bearer {TOKEN}"}
    connection.request("GET", f"{path}?{urlencode(parameters)}", headers=headers)
    response = connection.getresponse()
    body = json.load(response)
    connection.close()
    assert response.status == 200, (path, parameters, body)
    return body


def await_watching(stack):
    """An alert that fires before Prometheus has found Alertmanager would wait for a minute."""
    for name in ("prometheus", "alertmanager"):
        stack.await_ready(name, "/-/ready")

    def found():
        return get(stack, "prometheus", "/api/v1/alertmanagers", {})["data"]["activeAlertmanagers"]

    until_none(stack, lambda: not found(), 120)


def measured(stack, expression):
    found = get(stack, "prometheus", "/api/v1/query", {"query": expression})
    return [series["value"][1] for series in found["data"]["result"]]


def until_none(stack, lacking, seconds):
    deadline = time.monotonic() + seconds
    while (left := lacking()) and time.monotonic() < deadline:
        stack.check()
        time.sleep(0.25)
    assert not left, left
