"""What tells a topic from an earlier one of the same name, and where a key belongs in it."""

import base64
import time
from functools import lru_cache
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError, for_code
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

from connectors.errors import UnavailableError

_METADATA, _FIRST_VERSION_WITH_IDS = 3, 10
_NO_ID = bytes(16)


class Topic(NamedTuple):
    name: str
    partitions: int
    cluster_id: str
    id: str
    """Empty before Kafka 2.8."""

    def place(self, partition: int) -> TopicPartition:
        return TopicPartition(self.name, partition)


@lru_cache(200_000)
def partition_among(key: str, count: int) -> int:
    """Kept, since the library works out its hash in Python, slower than a reading is analysed."""
    return int(DefaultPartitioner()(key.encode(), range(count), range(count)))


class TopicWatch:
    """Offsets and keys mean something else once the topic is recreated or has more partitions."""

    def __init__(self, client: AIOKafkaClient, topic: Topic) -> None:
        self._client, self._topic = client, topic
        self._checked_at = time.monotonic()

    async def check(self, unless_within: float = 0) -> None:
        """Raises `UnavailableError` if it has changed."""
        if (began := time.monotonic()) - self._checked_at < unless_within:
            return
        was, now = self._topic, await describe(self._client, self._topic.name)
        if not now or (now.cluster_id, now.id) != (was.cluster_id, was.id):
            raise UnavailableError(f"the topic {was.name} has been deleted or replaced")
        if now.partitions != was.partitions:
            raise UnavailableError(
                f"the topic {was.name} has gone from {was.partitions} partitions"
                f" to {now.partitions}"
            )
        self._checked_at = began


async def describe(client: AIOKafkaClient, name: str) -> Topic | None:
    """None if there is no such topic. Asking does not create it."""
    reply = (await _ask_any_broker(client, _DescribeTopic(name))).to_object()
    [topic] = reply["topics"]
    if topic["error_code"] == UnknownTopicOrPartitionError.errno:
        return None
    if topic["error_code"]:
        raise for_code(topic["error_code"])(name)
    raw_id = topic.get("id", _NO_ID)
    topic_id = "" if raw_id == _NO_ID else base64.urlsafe_b64encode(raw_id).decode().rstrip("=")
    return Topic(name, len(topic["partitions"]), reply["cluster_id"], topic_id)


async def _ask_any_broker(client: AIOKafkaClient, request: Request) -> Response:
    failure = KafkaError("no broker is known")
    for node in sorted(broker.nodeId for broker in client.cluster.brokers()):
        try:
            return await client.send(node, request)
        except KafkaError as error:
            failure = error
    raise failure


# aiokafka stops at a version of Metadata that has no ids, so the first that does is laid out here.


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(len(_NO_ID))


_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_BROKERS = CompactArray(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    ("partition", Int32),
    ("leader", Int32),
    ("leader_epoch", Int32),
    ("replicas", _NODES),
    ("in_sync", _NODES),
    ("offline", _NODES),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("name", _TEXT),
    ("id", _Uuid),
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("allowed_operations", Int32),
    _TAGS,
)


class _ReplyWithIds(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = _METADATA, _FIRST_VERSION_WITH_IDS
    SCHEMA = Schema(
        ("throttle_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller", Int32),
        ("topics", _TOPICS),
        ("allowed_operations", Int32),
        _TAGS,
    )


class _RequestWithIds(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = _METADATA, _FIRST_VERSION_WITH_IDS
    FLEXIBLE_VERSION, RESPONSE_TYPE = True, _ReplyWithIds
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("name", _TEXT), _TAGS)),
        ("create", Boolean),
        ("with_cluster_operations", Boolean),
        ("with_topic_operations", Boolean),
        _TAGS,
    )


class _DescribeTopic(Request[MetadataRequest_v4 | _RequestWithIds]):  # type: ignore[misc]
    API_KEY = _METADATA

    def __init__(self, name: str) -> None:
        self._name = name

    def build(self, request_struct_class: Any) -> RequestStruct:
        if request_struct_class is _RequestWithIds:
            return _RequestWithIds([(_NO_ID, self._name, {})], False, False, False, {})
        return MetadataRequest_v4([self._name], False)
