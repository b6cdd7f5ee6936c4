"""Drives queue-ti's own Python client against a broker with auth and TLS on; prints what it saw."""

import asyncio
import json
import os
import sys

import httpx
import queueti

HTTP_URL, GRPC_ADDRESS, API_KEY = sys.argv[1:]
SCHEMA = json.dumps({"type": "record", "name": "Order", "fields": [{"name": "id", "type": "long"}]})
with open(os.environ["SSL_CERT_FILE"], "rb") as certificate:
    TLS = queueti.TLSOptions(root_certificates=certificate.read())


async def failure_of(call):
    try:
        await call
    except queueti.QueueTiError as error:
        return str(error)


async def publish_with(token, topic="orders"):
    client = await queueti.connect(GRPC_ADDRESS, queueti.ConnectOptions(token=token, tls=TLS))
    try:
        return await failure_of(client.producer().publish(topic, b'{"id":0}'))
    finally:
        await client.close()


async def main():
    seen = {}
    try:
        queueti.QueueTiAuth.login(HTTP_URL, "admin", "wrong")
    except httpx.HTTPStatusError as error:
        seen["wrong_password"] = error.response.status_code
    seen["api_key"] = await publish_with(API_KEY, "keyed")
    seen["no_token"] = await publish_with(None)
    seen["no_grant"] = await publish_with(queueti.QueueTiAuth.login(HTTP_URL, "user1", "a-long-password").token)

    auth = queueti.QueueTiAuth.login(HTTP_URL, "admin", "secret")
    admin = queueti.AsyncAdminClient(HTTP_URL, queueti.AdminOptions(token=auth.token))
    await admin.upsert_topic_config("orders", queueti.TopicConfig("orders", replayable=True, max_retries=5))
    await admin.upsert_topic_schema("orders", SCHEMA)
    await admin.register_consumer_group("orders", "warehouse")
    seen["configs"] = [[c.topic, c.replayable, c.max_retries] for c in await admin.list_topic_configs()]
    seen["schemas"] = [[s.topic, s.version] for s in await admin.list_topic_schemas()]
    seen["schema_kept"] = (await admin.get_topic_schema("orders")).schema_json == SCHEMA
    seen["groups"] = await admin.list_consumer_groups("orders")

    # The client starts with a token of no use, so the calls below pass only if it took the new one.
    first_token = auth.token
    refreshed = asyncio.Event()

    async def refresh():
        token = await auth.async_refresh()
        refreshed.set()
        return token

    options = queueti.ConnectOptions(token=first_token + "x", token_refresher=refresh, tls=TLS)
    client = await queueti.connect(GRPC_ADDRESS, options)
    await refreshed.wait()
    seen["token_changed"] = auth.token != first_token

    seen["bad_payload"] = await failure_of(client.producer().publish("orders", b'{"id":"seven"}'))
    await client.producer().publish("orders", b'{"id":7}')
    seen["stats"] = [[s.topic, s.status, s.count] for s in await admin.stats()]

    received = asyncio.Queue()
    consumer = client.consumer("orders", queueti.ConsumerOptions(consumer_group="warehouse"))
    consuming = asyncio.create_task(consumer.consume(received.put))
    seen["received"] = (await received.get()).payload.decode()
    while any(s.topic == "orders" for s in await admin.stats()):
        await asyncio.sleep(0.1)
    consuming.cancel()
    await client.close()

    await admin.unregister_consumer_group("orders", "warehouse")
    await admin.delete_topic_schema("orders")
    await admin.delete_topic_config("orders")
    seen["deleted_schema"] = await failure_of(admin.get_topic_schema("orders"))
    await admin.close()
    print(json.dumps(seen))


asyncio.run(asyncio.wait_for(main(), 55))
