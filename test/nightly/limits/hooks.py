"""Schemathesis hooks that keep long polls short, and aim most requests at things that exist."""

import random
import re

import schemathesis

WAIT_MS = 20
IDENTIFIER = re.compile(r"(^id|Id|_id|^receipt)$")

dice = random.Random(0)
known = {
    **dict.fromkeys(["topic", "queue", "queueName", "source_queue"], "orders"),
    **dict.fromkeys(["group", "consumerGroup", "consumer_group"], "workers"),
    "partition": "Default",
}


def members(value):
    """Every (object, key) pair, at any depth."""
    if isinstance(value, dict):
        for key in list(value):
            yield value, key
            yield from members(value[key])
    elif isinstance(value, list):
        for item in value:
            yield from members(item)


@schemathesis.hook
def after_call(context, case, response):
    if response.content[:1] in (b"{", b"["):
        for owner, key in members(response.json()):
            if IDENTIFIER.search(key) and isinstance(owner[key], str) and len(owner[key]) == 36:
                known[key] = owner[key]


def shorten(fields, key, default):
    """`default` is whether the route waits when the field is absent or unreadable."""
    value = fields.get(key)
    try:
        waits = default if value is None else float(value) > WAIT_MS
    except (TypeError, ValueError, OverflowError):
        waits = default
    if waits:
        fields[key] = WAIT_MS


@schemathesis.hook
def before_call(context, case, kwargs):
    for owner, key in members([case.path_parameters, case.query, case.body]):
        if key in known and isinstance(owner[key], str) and dice.random() < 0.75:
            owner[key] = known[key]

    if case.path.startswith("/api/v1/pop") and isinstance(case.query, dict):
        shorten(case.query, "timeout", True)
    elif case.path == "/api/v1/stream/poll" and isinstance(case.body, dict):
        shorten(case.body, "timeout", True)
    elif case.path == "/api/messages/dequeue" and isinstance(case.body, dict):
        shorten(case.body, "wait_ms", False)
