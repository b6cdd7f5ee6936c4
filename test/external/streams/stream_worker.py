"""Runs queen-mq 0.15.0 streams until it is killed. With `stall`, each one hangs halfway through a batch."""

import asyncio
import sys

from queen import Queen, Stream

URL, MODE = sys.argv[1:]
EVENT_TIME = {"event_time": lambda message: message["data"]["at"], "on_late": "include"}
TOTALS = {"count": lambda event: 1, "sum": lambda event: event["n"]}
denied = set()


def events(queen, name):
    async def stall(message):
        if MODE == "stall" and message["data"]["n"] == 35:
            print("stalled", name, flush=True)
            await asyncio.Event().wait()
        return True

    return Stream.from_(queen.queue("events")).filter(stall)


def with_start(totals, context):
    return {**totals, "start": context["windowStart"]}


def gate(event, context):
    if event["n"] == 45 and context.partition not in denied:
        denied.add(context.partition)
        return False
    context.state["passed"] = event["passed"] = context.state.get("passed", 0) + 1
    return True


async def main():
    queen = Queen(URL)
    streams = {
        "tumbling": events(queen, "tumbling").window_tumbling(seconds=7, **EVENT_TIME).aggregate(TOTALS).map(with_start),
        "sliding": events(queen, "sliding").window_sliding(size=12, slide=4, **EVENT_TIME).aggregate(TOTALS).map(with_start),
        "gated": events(queen, "gated").gate(gate),
        "flushed": Stream.from_(queen.queue("quiet")).window_tumbling(seconds=1).aggregate(TOTALS),
    }
    runners = [await stream.to(queen.queue(name)).run(name, URL, batch_size=10) for name, stream in streams.items()]
    await asyncio.Event().wait()
    return runners


asyncio.run(main())
