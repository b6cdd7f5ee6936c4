"""The features in the README of queen-mq 0.12.2, run with that client or a later one, unmodified.

Arguments: the URLs of two brokers on one database, and the process id of the second, which the
failover check kills.
"""

import asyncio
import os
import signal
import sys
import uuid

from checks import check, check_alone, consume, data, items, pop, run_checks
from queen import Queen

URL, DOOMED_URL, DOOMED_PID = sys.argv[1:]


@check
async def queues(queen, q):
    created = await queen.queue(q).config({"leaseTime": 30, "priority": 5}).create()
    assert created["configured"] and created["options"]["leaseTime"] == 30
    assert (await queen.queue(q).create())["options"]["priority"] == 0
    await queen.queue(q).push(items([1]))
    assert (await queen.queue(q).delete())["deleted"]
    assert await pop(queen.queue(q)) == []


@check
async def push_pop_ack(queen, q):
    values = [{"text": "é😀", "big": 2**70}, None, {}, [1.5]]
    trace_id = str(uuid.uuid4())
    waiting = asyncio.ensure_future(queen.queue(q).batch(10).wait(True).pop())
    pushed = await queen.queue(q).push([{"data": value, "traceId": trace_id} for value in values])
    messages = await waiting
    assert data(messages) == values and messages[0]["traceId"] == trace_id
    assert [m["id"] for m in messages] == [result["message_id"] for result in pushed]
    assert (await queen.ack(messages[0], True))["success"]
    assert (await queen.ack(messages[1], False, {"error": "reason"}))["success"]
    assert not (await queen.ack(messages[2], True))["success"]
    again = await pop(queen.queue(q))
    assert data(again) == values[1:]
    assert [result["success"] for result in (await queen.ack(again, True))["results"]] == [True] * 3
    assert await pop(queen.queue(q)) == []


@check
async def push_callbacks(queen, q):
    seen = {}

    def note(name):
        async def callback(entries, *_):
            seen[name] = [entry["payload"] for entry in entries]

        return callback

    await queen.queue(q).config({"maxSize": 2}).create()
    await queen.queue(q).push([{"transactionId": "once", "data": 1}])
    push = queen.queue(q).push([{"transactionId": "once", "data": 2}, *items([3, 4])])
    await push.on_success(note("queued")).on_duplicate(note("duplicate")).on_error(note("failed"))
    assert seen == {"duplicate": [2], "queued": [3], "failed": [4]}, seen


@check
async def partitions(queen, q):
    seen = {"a": [], "b": []}
    for name in seen:
        await queen.queue(q).partition(name).push(items([[name, n] for n in range(15)]))

    async def handler(message):
        name, n = message["data"]
        await asyncio.sleep(0.002 * (n % 3))
        seen[name].append(n)

    await consume(queen.queue(q).batch(1).concurrency(10), handler, lambda: sum(map(len, seen.values())) >= 30)
    assert seen == {"a": list(range(15)), "b": list(range(15))}, seen
    await queen.queue(q).partition("b").push(items(["only b"]))
    assert await pop(queen.queue(q).partition("a")) == []
    assert data(await pop(queen.queue(q).partition("b"))) == ["only b"]


@check
async def groups(queen, q):
    await queen.queue(q).push(items(range(10)))
    batches, singles = [], []

    async def on_batch(messages):
        batches.append(data(messages))

    async def on_each(message):
        singles.append(message["data"])

    await queen.queue(q).group("one").batch(5).limit(10).consume(on_batch)
    await queen.queue(q).group("two").batch(5).each().limit(10).consume(on_each)
    assert batches == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]] and singles == list(range(10))
    assert await pop(queen.queue(q).group("one")) == []
    await queen.admin.seek_consumer_group("one", q, {"timestamp": "2020-01-01T00:00:00Z"})
    await queen.delete_consumer_group("two")
    for name in ["one", "two"]:
        assert len(await pop(queen.queue(q).group(name))) == 10


@check
async def subscription_modes(queen, q):
    await queen.queue(q).push(items(["old"]))
    assert await pop(queen.queue(q).group("new").subscription_mode("new")) == []
    await asyncio.sleep(0.01)
    await queen.queue(q).push(items(["new"]))
    everything = await pop(queen.queue(q).group("all"))
    assert data(everything) == ["old", "new"]
    assert data(await pop(queen.queue(q).group("new").subscription_mode("new"))) == ["new"]
    assert data(await pop(queen.queue(q).group("from").subscription_from(everything[1]["createdAt"]))) == ["new"]


@check
async def namespaces(queen, q):
    await queen.queue(q).namespace("billing").task("invoice").create()
    await queen.queue(q).push(items([1]))
    assert await pop(queen.queue().namespace("billing").task("other")) == []
    assert data(await pop(queen.queue().namespace("billing"))) == [1]


@check
async def transactions(queen, q):
    await queen.queue(q).push(items([1]))
    [message] = await pop(queen.queue(q).group("g"))
    transaction = queen.transaction().ack(message).queue(f"{q}-out").partition("p").push(items([2]))
    assert (await transaction.commit())["success"]
    [resent] = await asyncio.gather(transaction.commit(), return_exceptions=True)
    assert "lease" in str(resent) and isinstance(resent, Exception), resent
    assert data(await pop(queen.queue(f"{q}-out"))) == [2]
    assert await pop(queen.queue(q).group("g")) == []


@check
async def buffering(queen, q):
    for n in range(250):
        await queen.queue(q).buffer({"message_count": 100, "time_millis": 1000}).push(items([n]))
    await queen.flush_all_buffers()
    assert sorted(data(await pop(queen.queue(q), 1000))) == list(range(250))


@check
async def renewal(queen, q):
    await queen.queue(q).config({"leaseTime": 3}).create()
    await queen.queue(q).push(items([1]))
    rivals = []

    async def slow(_):
        await asyncio.sleep(3.3)
        rivals.append(await pop(queen.queue(q)))

    await queen.queue(q).batch(1).renew_lease(True, 200).limit(1).consume(slow)
    assert rivals == [[]]
    await queen.queue(q).push(items([2]))
    [message] = await pop(queen.queue(q))
    assert (await queen.renew(message))["newExpiresAt"] > message["leaseExpiresAt"]
    await queen.ack(message)
    assert [result["success"] for result in await queen.renew([message])] == [False]


@check
async def dead_letters(queen, q):
    await queen.queue(q).config({"retryLimit": 2, "dlqAfterMaxRetries": True}).create()
    await queen.queue(q).push(items(["poison", "good"]))
    seen = []

    async def handler(message):
        seen.append(message["data"])
        assert message["data"] != "poison"

    await queen.queue(q).group("g").batch(1).limit(4).consume(handler)
    assert seen == ["poison"] * 3 + ["good"]
    dlq = await queen.queue(q).dlq("g").limit(10).get()
    [letter] = dlq["messages"]
    assert dlq["total"] == 1 and letter["data"] == "poison" and letter["errorMessage"]
    assert (await queen.queue(q).dlq("other").get())["total"] == 0
    await queen.admin.retry_message(letter["partitionId"], letter["transactionId"])
    assert data(await pop(queen.queue(q).group("g"))) == ["poison"]


@check
async def failure_in_a_batch(queen, q):
    """The 0.x client goes on with the batch, and later ones abandon it."""
    await queen.queue(q).config({"retryLimit": 0}).create()
    await queen.queue(q).push(items(["poison", 2, 3]))
    seen = []

    async def handler(message):
        seen.append(message["data"])
        assert message["data"] != "poison"

    await consume(queen.queue(q).batch(3).each(), handler, lambda: len(seen) >= 3)
    assert seen == ["poison", 2, 3]
    assert await pop(queen.queue(q)) == []


@check
async def traces(queen, q):
    await queen.queue(q).push(items([{"orderId": 7}]))

    async def handler(message):
        for event in ["info", "processing"]:
            await message["trace"]({"traceName": "order-7", "eventType": event, "data": {"text": event}})

    await queen.queue(q).batch(1).limit(1).consume(handler)
    first, second = (await queen.admin.get_traces_by_name("order-7"))["traces"]
    assert (first["event_type"], second["data"]) == ("info", {"text": "processing"})
    timeline = await queen.admin.get_traces_for_message(first["partition_id"], first["transaction_id"])
    assert len(timeline["traces"]) == 2
    assert (await queen.admin.get_trace_names())["trace_names"][0]["trace_name"] == "order-7"


@check_alone
async def administration(queen, q):
    admin = queen.admin
    await queen.queue(q).push(items([1, 2, 3]))
    await pop(queen.queue(q), 1)
    third, second, _ = [(m["partitionId"], m["transactionId"]) for m in (await admin.list_messages(queue=q))["messages"]]
    assert (await admin.get_message(*third))["payload"] == 3
    assert (await admin.delete_message(*third))["success"]
    assert (await admin.health())["status"] == "healthy"
    # The 2.x client has dropped the rest.
    if not hasattr(admin, "set_maintenance_mode"):
        return
    assert (await admin.move_message_to_dlq(*second))["success"]
    assert (await admin.clear_queue(q))["deleted"] == 2
    assert (await admin.set_maintenance_mode(True))["maintenanceMode"]
    assert (await admin.get_maintenance_mode())["bufferedMessages"] == 0


@check
async def failover(_, q):
    async with Queen({"urls": [DOOMED_URL, URL], "load_balancing_strategy": "round-robin"}) as queen:
        async with Queen(DOOMED_URL) as doomed:
            await doomed.queue(q).push(items(range(5)))
            held = await pop(doomed.queue(q))
        assert data(held) == list(range(5))
        os.kill(int(DOOMED_PID), signal.SIGKILL)
        assert all(result["success"] for result in (await queen.ack(held))["results"])
        for n in range(5, 10):
            await queen.queue(q).push(items([n]))
        seen = []

        async def handler(message):
            seen.append(message["data"])

        await queen.queue(q).batch(1).limit(5).consume(handler)
        assert seen == list(range(5, 10))


asyncio.run(run_checks(URL))
