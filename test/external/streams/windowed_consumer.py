"""Defines a windowed stream with queen-mq 0.12.2, consumes it, and prints what it saw as JSON."""

import asyncio
import json
import sys

from queen import Queen


async def main(url):
    async with Queen(url) as queen:
        await queen.stream("sales", "shop").sources(["web", "till"]).partitioned().tumbling_time(
            1
        ).grace_period(0).lease_timeout(60).define()
        for queue, partition, amounts in [("web", "eu", [1, 2]), ("till", "eu", [30]), ("web", "us", [400])]:
            await queen.queue(queue).partition(partition).push([{"data": {"amount": n}} for n in amounts])

        consumer = queen.consumer("sales", "report")
        seen = {"failed": None, "done": [], "totals": {}, "count": 0}

        async def add_up(window):
            if seen["failed"] is None:
                seen["failed"] = window.id
                raise RuntimeError("the first attempt fails")
            figures = window.aggregate({"count": True, "sum": ["data.amount"]})
            seen["done"].append(window.id)
            seen["totals"][window.key] = seen["totals"].get(window.key, 0) + figures["sum"]["data.amount"]
            seen["count"] += figures["count"]
            if seen["count"] >= 4:
                consumer.stop()

        await consumer.process(add_up)
        await consumer.seek("2020-01-01T00:00:00Z")
        seen["replayed"] = [message["data"]["amount"] for message in (await consumer.poll_window()).messages]
        print(json.dumps(seen))


asyncio.run(main(sys.argv[1]))
