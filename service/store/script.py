"""The Lua files as one script. Only the store's own classes call it.

An operation is a `function ops.NAME(...)` of those files. It is called with keywords, which must be
exactly the names of that function's parameters.
"""

import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import orjson
import redis
import redis.asyncio
from redis.exceptions import NoScriptError

from gridmend.service.store import keys
from gridmend.service.store.connection import Full, named_refusals
from gridmend.service.store.durability import Durability

#: Upper bounds of the latency histograms.
BUCKETS_MS = (10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 60_000)

#: Later files use the local functions of earlier ones.
_FILES = (
    "base",
    "outbox",
    "studies",
    "recovery",
    "tasks",
    "cache",
    "incidents",
    "networks",
    "playbooks",
    "audit",
    "gauges",
    "backups",
)
#: The operation that makes room in a full Redis.
EVICT = "evict_cache"

#: Lua gets None as '', and a bool as '0' or '1'.
Argument = str | bytes | int | float | None


def _quick(lua: str) -> str:
    """Redis runs the whole script at each call, so keys become literals and only one operation is built."""
    lua = re.sub(r"\bK\.([A-Z_]+)", lambda found: orjson.dumps(getattr(keys, found[1])).decode(), lua)
    lua = re.sub(
        r"^function ops\.(\w+)(\(.*?^end)$",
        r"if OPERATION == '\1' then return (function\2)(unpack(ARGV, 3)) end",
        lua,
        flags=re.MULTILINE | re.DOTALL,
    )
    head = f"local CHANNEL, OPERATION, BUCKETS_MS = ARGV[1], ARGV[2], {{{', '.join(map(str, BUCKETS_MS))}}}"
    return f"{head}\n{lua}"


_LUA = "\n".join((files(__package__) / "lua" / f"{name}.lua").read_text() for name in _FILES)
_SOURCE = _quick(_LUA)
#: Each operation's parameters, in order.
PARAMETERS: dict[str, list[str]] = {
    name: re.findall(r"\w+", parameters)
    for name, parameters in re.findall(r"^function ops\.(\w+)\(([^)]*)\)", _LUA, re.MULTILINE)
}
#: The Redis commands that the operations use.
COMMANDS = frozenset(re.findall(r"call\('([A-Z]+)'", _SOURCE))


def _argv(operation: str, arguments: Mapping[str, Argument]) -> list[Any]:
    names = PARAMETERS[operation]
    if arguments.keys() != set(names):
        raise TypeError(f"{operation} takes {names}, not {list(arguments)}")
    values = (arguments[name] for name in names)
    return [operation, *("" if v is None else int(v) if isinstance(v, bool) else v for v in values)]


def _channel_of(client: redis.Redis | redis.asyncio.Redis) -> str:
    return keys.channel(keys.NOTIFICATION_CHANNEL, client.get_connection_kwargs()["db"])


class Script:
    """An operation that Redis refuses as full is tried again for as long as the cache has more to give."""

    def __init__(self, client: redis.Redis) -> None:
        self._registered, self._channel = client.register_script(_SOURCE), _channel_of(client)

    def run(self, operation: str, /, **arguments: Argument) -> Any:
        argv = _argv(operation, arguments)
        while True:
            try:
                return self._evaluate(argv)
            except Full:
                if not self._evaluate([EVICT]):
                    raise

    def _evaluate(self, argv: list[Any]) -> Any:
        with named_refusals():
            return self._registered(args=[self._channel, *argv])


class AsyncScript:
    """As `Script`. A change that an answer acknowledges must be `durable`."""

    def __init__(self, client: redis.asyncio.Redis, durability: Durability) -> None:
        self._client, self._durability, self._channel = client, durability, _channel_of(client)
        self._sha = client.register_script(_SOURCE).sha

    async def run(self, operation: str, /, *, durable: bool = False, **arguments: Argument) -> Any:
        argv = _argv(operation, arguments)
        while True:
            try:
                return await self._evaluate(argv, durable)
            except Full:
                if not await self._evaluate([EVICT], durable=False):
                    raise

    async def _evaluate(self, argv: list[Any], durable: bool) -> Any:
        send = (self._durability if durable else Durability()).send
        with named_refusals():
            try:
                reply = await send(self._client, "EVALSHA", self._sha, 0, self._channel, *argv)
            except NoScriptError:
                await self._client.script_load(_SOURCE)
                reply = await send(self._client, "EVALSHA", self._sha, 0, self._channel, *argv)
            if durable:
                await self._durability.require_on_disk(self._client)
        return reply
