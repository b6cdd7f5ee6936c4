"""An order pipeline on queue-ti's published Python client. It ends when every order is settled."""

import asyncio
import contextlib
import json
import os
import signal
from collections.abc import Coroutine
from typing import Any

from queueti import (
    AdminError,
    AdminOptions,
    AsyncAdminClient,
    BatchOptions,
    ConnectOptions,
    ConsumerOptions,
    Message,
    QueueTiAuth,
    TopicConfig,
    connect,
)

URL = os.environ.get("QUEUETI_URL", "http://localhost:8080")
ADDRESS = os.environ.get("QUEUETI_ADDRESS", "localhost:50051")
TOPIC = "example.python-orders"
ORDERS = [{"id": 1, "cents": 1999}, {"id": 2, "cents": -1}, {"id": 3, "cents": 450}]


async def bill(message: Message) -> None:
    """Returning acks the order. Raising nacks it, and the third nack makes it a dead letter."""
    order = json.loads(message.payload)
    if order["cents"] < 0:
        print(f"billing: order {order['id']} failed, attempt {message.retry_count + 1}")
        raise ValueError("the amount is negative")
    print(f"billing: order {order['id']} charged")


async def record(message: Message) -> None:
    print(f"analytics: order {json.loads(message.payload)['id']} recorded")


async def review(dead_letters: list[Message]) -> None:
    for message in dead_letters:
        print(f"dead letter: order {json.loads(message.payload)['id']} set aside")
        await message.ack()


async def set_up(admin: AsyncAdminClient) -> None:
    await admin.upsert_topic_config(TOPIC, TopicConfig(topic=TOPIC, replayable=False, max_retries=3))
    for group in ("billing", "analytics"):
        try:
            await admin.register_consumer_group(TOPIC, group)
        except AdminError as error:
            if error.status_code != 409:
                raise


async def until_settled(admin: AsyncAdminClient, topic: str, *consumers: Coroutine[Any, Any, None]) -> None:
    """Cancelling a consumer cuts off its acks, so this first waits for the topic to be empty."""
    tasks = [asyncio.create_task(consumer) for consumer in consumers]
    while True:
        await asyncio.sleep(0.5)
        if not any(row.topic == topic and row.status in ("pending", "processing") for row in await admin.stats()):
            break
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def main() -> None:
    # With auth off this logs nobody in, and the token is None.
    auth = QueueTiAuth.login(URL, os.environ.get("QUEUETI_USERNAME", ""), os.environ.get("QUEUETI_PASSWORD", ""))
    options = ConnectOptions(insecure=True, token=auth.token, token_refresher=auth.async_refresh)
    client = await connect(ADDRESS, options=options)
    try:
        async with AsyncAdminClient(URL, AdminOptions(token=auth.token)) as admin:
            await set_up(admin)
            for order in ORDERS:
                await client.producer().publish(TOPIC, json.dumps(order).encode())
            print(f"published {len(ORDERS)} orders")

            billing = client.consumer(TOPIC, ConsumerOptions(consumer_group="billing", concurrency=3))
            analytics = client.consumer(TOPIC, ConsumerOptions(consumer_group="analytics"))
            await until_settled(admin, TOPIC, billing.consume(bill), analytics.consume(record))

            dlq = f"{TOPIC}.dlq"
            await until_settled(admin, dlq, client.consumer(dlq).consume_batch(BatchOptions(batch_size=10), review))
    finally:
        await client.close()
    print("stopped")


if __name__ == "__main__":
    # SIGTERM then stops it as Ctrl-C does: the tasks are cancelled, and the client is closed.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main())
