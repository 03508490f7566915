"""A cluster that is someone else's to run: real ACLs, and a policy on new topics."""

import json
import shlex
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from confluent_kafka import admin as acl
from kafka.admin import ConfigResource
from msgspec.structs import replace

from riskmon.state.errors import RiskmonError
from riskmon.state.settings import KafkaSettings
from riskmon.stream.kafka.topics import Cluster, ensure_topics
from scripts.broker import Broker, MissingToolError, free_port, jars, tool
from tests.app.running import riskmon
from tests.stream import desk
from tests.stream.desk import SIZES, histories
from tests.stream.pipeline import Pipeline, price
from tests.stream.shop import Shop
from tests.support import missing

LOGIN = {"sasl_mechanism": "SCRAM-SHA-256", "sasl_username": "risk", "tls": False}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its plain port is the administrator's. `risk` logs in on `cluster.guarded`."""
    port, plugins = free_port(), tmp_path_factory.mktemp("plugins")
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "create.topic.policy.class.name": "Policy",
        "sasl.enabled.mechanisms": "SCRAM-SHA-256",
        "listener.name.sasl_plaintext.scram-sha-256.sasl.jaas.config": scram,
    }
    try:
        source = Path(__file__).with_name("Policy.java")
        subprocess.run([tool("javac"), "-cp", jars() / "*", "-d", plugins, source], check=True)
        with Broker(
            None, properties, {"SASL_PLAINTEXT": port}, {"risk": "horse"}, plugins
        ) as broker:
            broker.guarded = f"127.0.0.1:{port}"
            yield broker
    except MissingToolError as error:
        missing(f"A tool for Kafka ({error})")


@pytest.fixture
def pipeline(cluster, tmp_path):
    """Its commands and sink log in as `risk`, and `administrator` makes topics."""
    running = Pipeline(cluster.guarded, tmp_path)
    (password := tmp_path / "password").write_text("horse")
    login = LOGIN | {"sasl_password_file": str(password)}
    running.kafka = replace(running.kafka, **login)
    running.login = "".join(f"{key} = {json.dumps(value)}\n" for key, value in login.items())
    running.configure(running.login)
    running.administrator = acl.AdminClient({"bootstrap.servers": cluster.address})
    yield running
    running.close()


def carry_out(administrator, commands):
    """Do what the printed kafka-topics.sh and kafka-acls.sh commands say."""
    for words in (shlex.split(line) for line in commands if line.startswith("kafka-")):
        pairs = list(pairwise(words))
        flags = dict(pairs)
        if words[0] == "kafka-topics.sh":
            configs = dict(value.split("=") for flag, value in pairs if flag == "--config")
            topic = acl.NewTopic(flags["--topic"], int(flags["--partitions"]), config=configs)
            done = administrator.create_topics([topic])
        else:
            kind = "topic" if "--topic" in flags else "group"
            pattern = flags.get("--resource-pattern-type", "literal")
            who = flags["--allow-principal"], "*", flags["--operation"].upper(), "ALLOW"
            right = acl.AclBinding(kind.upper(), flags[f"--{kind}"], pattern.upper(), *who)
            done = administrator.create_acls([right])
        for future in done.values():
            future.result(30)


@pytest.mark.parametrize(("prefix", "segment"), [("cloud", 50 << 20), ("serverless", None)])
def test_topics_are_made_with_the_settings_that_the_cluster_allows(
    cluster, tmp_path, prefix, segment
):
    name = ensure_topics(KafkaSettings(cluster.address, prefix, 1)).changelog.name
    observer = Pipeline(cluster.address, tmp_path)
    with observer.admin() as admin:
        configs = admin.describe_configs([ConfigResource("topic", name)])["topic"][name]
    observer.close()
    assert configs["cleanup.policy"]["value"] == "compact"
    assert int(configs.get("segment.bytes", {}).get("value", 0)) == (segment or 0)


def test_a_topic_that_appears_while_its_creation_is_refused_is_used(cluster, monkeypatch):
    kafka = KafkaSettings(cluster.address, "meanwhile", 1)
    made, describe, unseen = ensure_topics(kafka), Cluster._own_topics, iter(["changelog"])

    def late(self):
        hidden = next(unseen, None)
        return {role: topic for role, topic in describe(self).items() if role != hidden}

    monkeypatch.setattr(Cluster, "_own_topics", late)
    monkeypatch.setattr(Cluster, "_create_one", lambda *_: "TopicAuthorizationFailedError")
    assert ensure_topics(kafka) == made


def test_the_printed_topics_and_rights_are_needed_and_are_enough(cluster, pipeline):
    feed, administrator = f"md.{pipeline.kafka.topic_prefix}", pipeline.administrator
    pipeline.configure(f'{pipeline.login}[feed]\ntopic = "{feed}"\n')
    carry_out(administrator, [f"kafka-topics.sh --topic {feed} --partitions 2"])
    flags = [
        "--config",
        pipeline.folder / "riskmon.toml",
        "--topic-prefix",
        pipeline.kafka.topic_prefix,
    ]
    printed = riskmon("topics", *flags).output.splitlines()
    rights = [line for line in printed if line.startswith("kafka-acls.sh")]
    assert {line.split("--operation ")[1].split()[0] for line in rights} == {"Read", "Write"}

    output = pipeline.expect_failure(pipeline.start("worker"))
    assert "denied access" in output
    assert feed in output
    carry_out(administrator, [line for line in rights if "--group" not in line])
    with pytest.raises(RiskmonError, match="did not let riskmon create") as caught:
        pipeline.until(lambda: ensure_topics(pipeline.kafka))
    creations = [line for line in str(caught.value).splitlines() if "--create" in line]
    carry_out(administrator, creations)
    names = {line.split("--topic ")[1].split()[0] for line in creations}
    pipeline.until(lambda: names <= administrator.list_topics(timeout=30).topics.keys())
    assert "GroupAuthorizationFailed" in pipeline.expect_failure(pipeline.start("worker"))
    carry_out(administrator, [line for line in rights if "--group" in line])

    closes = histories()
    worker = desk.start(pipeline, SIZES)
    Shop(cluster.address).send(feed, [(b"A", price("A", close)) for close in closes["A"]])
    pipeline.publish({name: closes[name] for name in "BC"})
    desk.reaches(pipeline, closes)
    unchecked = next(line for line in worker.output().splitlines() if "The settings of" in line)
    assert "could not be checked" in unchecked
    assert all(pipeline.topic(role) in unchecked for role in ("prices", "changelog"))

    # A right that is taken away is no outage.
    taken = acl.AclBindingFilter("TOPIC", feed, "LITERAL", None, None, "ANY", "ANY")
    next(iter(administrator.delete_acls([taken]).values())).result(30)
    assert "denied access" in pipeline.expect_failure(worker)
    assert "may not delete" in pipeline.expect_failure(pipeline.start("reset", "--yes"))
