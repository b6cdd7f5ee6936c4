"""Makes queen-mq 0.15.0's idle flush, at its default interval, overlap a cycle in each order. Each source gets 5 and 7."""

import asyncio
import sys

from queen import Queen, Stream

URL = sys.argv[1]
queen = Queen(URL)
runners = {}


async def push(name, amount):
    await queen.queue(name).partition("p").push([{"data": {"amount": amount}}])


async def next_change(name, metric):
    before = runners[name].metrics()[metric]
    while runners[name].metrics()[metric] == before:
        await asyncio.sleep(0.02)


async def run(name, stream):
    runners[name] = await stream.to(queen.queue(f"{name}-totals")).run(name, URL)


async def flush_within_cycle(name, window):
    async def add(total, event):
        if event["amount"] == 7:
            await next_change(name, "lastFlushAt")
            await next_change(name, "lastFlushAt")
        return {"sum": total["sum"] + event["amount"]}

    await push(name, 5)
    await run(name, window(Stream.from_(queen.queue(name))).reduce(add, {"sum": 0}))
    await next_change(name, "cyclesTotal")
    await push(name, 7)


async def cycle_within_flush(name, window):
    overlapped = False

    async def on_close(total):
        nonlocal overlapped
        if runners[name].metrics()["cyclesTotal"] == 0:
            # A first cycle that comes later than the gap closes the session itself, and cannot wait for the next.
            overlapped = True
            await push(name, 7)
        elif not overlapped:
            overlapped = True
            await asyncio.gather(next_change(name, "cyclesTotal"), push(name, 7))
        return total

    totals = window(Stream.from_(queen.queue(name))).aggregate({"sum": lambda event: event["amount"]})
    await run(name, totals.map(on_close))
    await push(name, 5)


async def main():
    windows = {
        "tumbling": lambda stream: stream.window_tumbling(seconds=1),
        "session": lambda stream: stream.window_session(gap=1),
    }
    for kind, window in windows.items():
        await flush_within_cycle(f"{kind}-slow-cycle", window)
        await cycle_within_flush(f"{kind}-slow-flush", window)
    await asyncio.Event().wait()


asyncio.run(main())
