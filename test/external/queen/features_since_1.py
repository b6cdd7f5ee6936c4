"""What Queen's client has gained since 1.0, run with queen-mq 2.6.0 unmodified. Argument: a broker's URL."""

import asyncio
import sys

from checks import check, data, items, pop, run_checks
from queen import Queen
from queen.errors import EphemeralError, KvError

URL = sys.argv[1]


async def failure_of(call):
    try:
        await call
    except Exception as error:
        return error
    raise AssertionError("the call succeeded")


@check
async def state(queen, ns):
    first = await queen.kv.put(ns, "order:1", {"big": 2**70}, ttl_seconds=600)
    assert (await queen.kv.get(ns, "order:1"))["value"] == {"big": 2**70}
    assert await queen.kv.put(ns, "order:1", None, forever=True, expect=first["version"])
    assert (await queen.kv.delete(ns, "order:1", expect=first["version"]))["reason"] == "version"
    assert [await queen.kv.once(ns, "order:2", ttl_seconds=600) for _ in range(2)] == [True, False]
    assert [bool(await queen.kv.incr(ns, "quota", max=1, ttl_seconds=600)) for _ in range(2)] == [True, False]
    assert [row["value"] for row in await queen.kv.list_all(ns, "order:", limit=1)] == [None, True]
    refusal = await failure_of(queen.kv.check(ns, "quota", expect=0, required=True))
    assert isinstance(refusal, KvError) and refusal.code == "kv_precondition"


@check
async def gated_transactions(queen, q):
    await queen.queue(q).push(items(["order", "order"]))
    results = []
    for message in await pop(queen.queue(q)):
        step = queen.transaction().once(q, "order", ttl_seconds=600).ack(message)
        step.queue(f"{q}-out").push(items(["invoice"])).timer(q).key("remind").payload(1).after_ms(600_000).schedule()
        results.append(await step.commit())
    assert results[0] and (results[1]["reason"], results[1]["failedIndex"]) == ("kv_precondition", 2)
    assert data(await pop(queen.queue(f"{q}-out"))) == ["invoice"]
    assert len(await queen.timers.list_all(q)) == 1


@check
async def locks(queen, q):
    async def work():
        async with queen.lock(q, ttl_seconds=60, wait=60) as lock:
            assert await lock.renew()
            assert await queen.transaction().guard(lock).queue(q).push(items([lock.token])).commit()

    await asyncio.gather(*(work() for _ in range(4)))
    tokens = data(await pop(queen.queue(q)))
    assert len(tokens) == 4 and tokens == sorted(set(tokens))
    permits = [queen.semaphore(q, 2, ttl_seconds=60) for _ in range(3)]
    assert [await permit.acquire() for permit in permits] == [True, True, False]


@check
async def timers(queen, q):
    await queen.timers.schedule(q, "a/b", "never", delay_ms=600_000)
    assert await queen.timers.peek(q, "a/b")
    assert [(await queen.timers.cancel(q, "a/b"))["status"] for _ in range(2)] == ["cancelled", "absent"]
    await queen.timers.schedule(q, "k", "old", delay_ms=600_000)
    timer = await queen.timers.reschedule(q, "k", "new", delay_ms=10)
    [message] = await queen.queue(q).pop()
    assert (message["data"], message["id"], message["transactionId"]) == ("new", timer["messageId"], timer["txn"])


@check
async def reads(queen, q):
    for name in "ab":
        await queen.queue(q).partition(name).push(items(range(20)))
    read = await queen.queue(q).fetch(["a", "b", "c"], offsets={"b": 18}, max_bytes=500)
    assert [[r["payload"] for r in part["records"]] for part in read.values()] == [list(range(20)), [18, 19], []]
    changed = await queen.queue(q).changed_since()
    assert [(p["name"], p["lastOffset"]) for p in changed["partitions"]] == [("a", 19), ("b", 19)]
    assert (await queen.admin.get_queue_depth(q))["pending"] == 40


@check
async def pop_options(queen, q):
    await queen.queue(q).push(items(range(300)))
    sized = await queen.queue(q).pop_result()
    assert len(sized.messages) == sized.autopilot.batch == 100
    assert (await queen.renew(sized.messages[0]))["renewed"] == 1
    assert data(await queen.queue(q).group("latest").conflation().pop()) == [299]


@check
async def refusals(queen, q):
    refusal = await failure_of(queen.ephemeral.pop(q))
    assert isinstance(refusal, EphemeralError) and "does not support ephemeral queues" in str(refusal)
    async with Queen(url=URL, binary_push=True) as binary:
        assert "does not support binary" in str(await failure_of(binary.queue(q).push(items([1]))))


asyncio.run(run_checks(URL))
