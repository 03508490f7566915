import os
import re
import subprocess

import pytest
import yaml

from grafana.source.files import FOLDER, generated
from tests.grafana.tools import document, tool

SECRETS = {
    "RISKMON_TOKEN": "a-token-for-this-test",
    "RISKMON_READ_TOKEN": "a-token-that-only-reads",
    "GRAFANA_PASSWORD": "a-password",
}


def compose(variables, folder):
    (folder / "empty.env").touch()  # in place of a developer's own .env
    file = FOLDER.parent / "docker-compose.yml"
    command = [tool("docker-compose"), "--env-file", folder / "empty.env", "-f", file, "config"]
    return subprocess.run(
        command, env={"PATH": os.environ["PATH"], **variables}, capture_output=True, text=True
    )


def test_the_generated_files_are_current():
    paths = [*FOLDER.rglob("*.yml"), *FOLDER.rglob("*.json")]
    found = {str(path.relative_to(FOLDER)): path.read_text() for path in paths}
    assert found == generated(), "Run `make grafana`."


def test_grafana_and_prometheus_have_the_same_rules():
    (ours,) = document("prometheus/rules.yml")["groups"]
    (theirs,) = document("provisioning/alerting/riskmon.yml")["groups"]
    for rule, twin in zip(ours["rules"], theirs["rules"], strict=True):
        query, threshold = (part["model"] for part in twin["data"])
        (above,) = threshold["conditions"][0]["evaluator"]["params"]
        assert rule["expr"] == f"({query['expr']}) > {above}"
        assert (rule["alert"], rule["for"]) == (twin["title"], twin["for"])
        summary = twin["annotations"]["summary"].replace("$values.A.Value", "$value")
        assert summary == rule["annotations"]["summary"]


def test_the_compose_file_is_valid_pinned_and_on_loopback(tmp_path):
    done = compose(SECRETS, tmp_path)
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert set(services) == {"kafka", "worker", "serve", "feed", "prometheus", "grafana"}
    for name, service in services.items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert "healthcheck" in service or name == "feed"
        assert all("127.0.0.1" in str(port) for port in service.get("ports", ()))


def test_only_serve_has_the_token_that_writes(tmp_path):
    services = yaml.safe_load(compose(SECRETS, tmp_path).stdout)["services"]

    def holders(secret):
        return {name for name, service in services.items() if SECRETS[secret] in str(service)}

    assert holders("RISKMON_TOKEN") == {"serve"}
    assert holders("RISKMON_READ_TOKEN") == {"serve", "prometheus", "grafana"}


def test_grafana_expands_only_variables_that_it_is_given(tmp_path):
    """It expands $ in all that it provisions, but for a rule's annotations and queries."""
    given = yaml.safe_load(compose(SECRETS, tmp_path).stdout)["services"]["grafana"]["environment"]
    alerting = document("provisioning/alerting/riskmon.yml")
    for rule in alerting["groups"][0]["rules"]:
        del rule["annotations"], rule["data"]
    text = str([alerting, document("provisioning/datasources/riskmon.yml")])
    assert set(re.findall(r"\$(\w*)", text)) == {"ALERT_WEBHOOK", "RISKMON_READ_TOKEN"} <= {*given}


def test_grafana_and_alertmanager_tell_of_the_end_of_a_breach_alone():
    ours, theirs = map(
        document, ("prometheus/alertmanager.yml", "provisioning/alerting/riskmon.yml")
    )
    ends = {one["name"]: one["webhook_configs"][0]["send_resolved"] for one in ours["receivers"]}
    for point in theirs["contactPoints"]:
        assert point["receivers"][0]["disableResolveMessage"] != ends[point["name"]]
    for root in (ours["route"], *theirs["policies"]):
        (breaches,) = root["routes"]
        assert "LimitBreached" in str(breaches)
        assert (ends[root["receiver"]], ends[breaches["receiver"]]) == (False, True)


@pytest.mark.parametrize("secret", ["RISKMON_TOKEN", "RISKMON_READ_TOKEN", "GRAFANA_PASSWORD"])
def test_a_secret_has_no_default(secret, tmp_path):
    done = compose({name: text for name, text in SECRETS.items() if name != secret}, tmp_path)
    assert done.returncode != 0
    assert f"set {secret} to" in done.stderr
