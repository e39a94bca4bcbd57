"""The messages that are written by hand agree with those that Celery and kombu write and read."""

import base64
import inspect
import json
from unittest.mock import Mock

import pytest
from celery.concurrency.prefork import TaskPool
from celery.worker.consumer import Consumer
from celery.worker.request import Request
from kombu.asynchronous import Hub
from kombu.asynchronous.timer import Timer

from gridmend.service.store import broker, keys
from gridmend.service.store.connection import RedisAddress
from gridmend.solvers.formats.write import write_network
from tests.grids import meshed
from tests.service.processes import Server

QUEUE = keys.LEAD_QUEUE


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("broker"), workers=0) as running:
        yield running


@pytest.fixture
def app(server):
    with broker.celery_app(RedisAddress.parse(server.redis_url)) as celery:
        yield celery


def test_celery_writes_what_we_write_to_the_same_end_of_the_same_list(server, app):
    ours = json.loads(broker.study_message(QUEUE, "a-study", "n:2", deadline_s=10))
    with server.redis() as redis:
        redis.lpush(QUEUE, "older")
        arguments = ["a-study", "n:2"]
        app.send_task(
            broker.STUDY_TASK, arguments, queue=QUEUE, time_limit=71.0, task_id=ours["headers"]["id"]
        )
        theirs = json.loads(redis.lpop(QUEUE))
        redis.delete(QUEUE)
    assert ours.keys() == theirs.keys()
    assert (ours["content-type"], ours["content-encoding"]) == (
        theirs["content-type"],
        theirs["content-encoding"],
    )
    assert ours["headers"].items() <= theirs["headers"].items()
    assert ours["properties"].pop("delivery_tag") != theirs["properties"].pop("delivery_tag")
    assert ours["properties"].items() <= theirs["properties"].items()
    our_body, their_body = (json.loads(base64.b64decode(each["body"])) for each in (ours, theirs))
    assert our_body == [arguments, {}, {}]
    assert their_body[:2] == our_body[:2]
    assert [value for value in their_body[2].values() if value] == []


def test_celery_reads_our_messages_oldest_first_with_their_arguments_and_time_limits(server, app):
    for name in (broker.STUDY_TASK, broker.PREPARE_TASK):
        app.task(name=name)(json.dumps)  # Never run: a request only looks its task up.
    with server.redis() as redis:
        redis.lpush(QUEUE, broker.study_message(QUEUE, "a-study", broker.LEAD, deadline_s=10))
        redis.lpush(QUEUE, broker.prepare_message("a-network", None))
    with app.connection_for_read() as connection:
        requests = [
            Request(connection.default_channel.basic_get(QUEUE, no_ack=True), app=app) for _ in range(2)
        ]
    assert [(each.name, each.args, list(each.time_limits)) for each in requests] == [
        (broker.STUDY_TASK, ["a-study", ""], [71.0, None]),
        (broker.PREPARE_TASK, ["a-network", None], [120.0, None]),
    ]


@pytest.mark.parametrize(("buses", "pool"), [(10, "lead"), (3001, "interactive")])
def test_only_a_small_upload_is_solved_in_the_pool_of_real_contingencies(server, buses, pool):
    server.client.upload(write_network(meshed(1, buses), "json"), "meshed.json")
    with server.redis() as redis:
        assert [name for name, queues in keys.POOLS.items() if redis.delete(*queues)] == [pool]


def test_the_time_limits_of_finished_tasks_are_dropped_and_the_others_still_come_in_order():
    timer = Timer()
    schedule = iter(timer)
    limits = {eta: timer.call_at(eta, print) for eta in (5, 1, 4, 2, 6, 3)}
    for eta in (1, 4):
        limits.pop(eta).cancel()
    broker.drop_cancelled(timer)
    assert len(timer) == 4
    assert [next(schedule)[1] for _ in limits] == [limits[eta] for eta in sorted(limits)]


def test_a_consumer_that_connects_again_polls_only_its_new_connection(app):
    hub, polls = Hub(), []
    consumer = broker.prompt_consumer()(
        print, app=app, hub=hub, pool=Mock(num_processes=1), controller=Mock()
    )
    for _ in range(3):
        with consumer.connect():
            consumer.register_with_event_loop(hub)
            polls += hub.on_tick
    hub.close()
    assert len(polls) == len(set(polls)) == 3


def test_what_our_consumer_overrides_and_uses_is_still_there():
    overrides = inspect.getmembers(broker.prompt_consumer(), inspect.isfunction)
    own = {name: method for name, method in overrides if method.__module__ == broker.__name__}
    assert own.keys() == {"register_with_event_loop", "ensure_connected"}
    for name, method in own.items():
        assert list(inspect.signature(method).parameters) == list(
            inspect.signature(getattr(Consumer, name)).parameters
        )
    assert "first_connection_attempt" in inspect.getsource(Consumer.ensure_connected)
    assert "self.maintain_pool" in inspect.getsource(TaskPool)
