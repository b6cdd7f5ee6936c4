"""Drives the broker with the published queue-ti client, and prints what the handlers saw as JSON."""

import asyncio
import json
import os
import sys
import threading
import time

from queueti import (
    BatchOptions,
    ConnectOptions,
    ConsumerOptions,
    PublishOptions,
    connect,
    connect_sync,
)

address, plan = sys.argv[1], json.loads(sys.argv[2])
INSECURE = ConnectOptions(insecure=True)
METADATA = PublishOptions(metadata={"source": "python"})
BATCH = BatchOptions(batch_size=4)

published = []
seen = []
running = 0
most_running = 0


def options_of(group):
    return ConsumerOptions(
        consumer_group=group,
        concurrency=plan.get("concurrency", 1),
        visibility_timeout_seconds=plan.get("timeout"),
    )


def record(group, message):
    """Says whether this attempt should fail."""
    seen.append(
        {
            "group": group,
            "id": message.id,
            "payload": message.payload.decode(),
            "metadata": message.metadata,
            "retryCount": message.retry_count,
            "ageSeconds": time.time() - message.created_at.timestamp(),
        }
    )
    return message.payload.decode() == plan.get("failsOnce") and message.retry_count == 0


async def run_async():
    client = await connect(address, options=INSECURE)
    for number in range(plan["count"]):
        published.append(await client.producer().publish(plan["topic"], b"%d" % number, METADATA))

    def consume(group):
        async def on_message(message):
            global running, most_running
            running += 1
            most_running = max(most_running, running)
            await asyncio.sleep(plan.get("handlerSeconds", 0))
            running -= 1
            if record(group, message):
                raise ValueError("first attempt")

        async def on_batch(messages):
            for message in messages:
                await (message.nack("first attempt") if record(group, message) else message.ack())

        consumer = client.consumer(plan["topic"], options_of(group))
        return consumer.consume_batch(BATCH, on_batch) if plan.get("batch") else consumer.consume(on_message)

    await asyncio.gather(*map(consume, plan["groups"]))


def run_sync():
    client = connect_sync(address, options=INSECURE)
    for number in range(plan["count"]):
        published.append(client.producer().publish(plan["topic"], b"%d" % number, METADATA))

    def consume(group):
        def on_message(message):
            if record(group, message):
                raise ValueError("first attempt")

        def on_batch(messages):
            for message in messages:
                if record(group, message):
                    message.nack("first attempt")
                else:
                    message.ack()

        consumer = client.consumer(plan["topic"], options_of(group))
        if plan.get("batch"):
            consumer.consume_batch(BATCH, on_batch)
        else:
            consumer.consume(on_message)

    for group in plan["groups"]:
        threading.Thread(target=consume, args=(group,), daemon=True).start()


def report_when_told():
    sys.stdin.read()
    print(json.dumps({"published": published, "seen": seen, "mostRunning": most_running}), flush=True)
    # The sync consumer can only be ended with its process.
    os._exit(0)


reporter = threading.Thread(target=report_when_told, daemon=True)
reporter.start()
if plan.get("sync"):
    run_sync()
else:
    asyncio.run(run_async())
reporter.join()
