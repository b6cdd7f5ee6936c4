"""Runs a script's checks side by side, and prints one JSON line: each one's name, with its failure or null."""

import asyncio
import json
import traceback

from queen import Queen

CHECKS = []
LAST = []


def check(function):
    CHECKS.append(function)
    return function


def check_alone(function):
    """For a check that changes the whole broker. It runs after the others."""
    LAST.append(function)
    return function


def items(values):
    return [{"data": value} for value in values]


def data(messages):
    return [message["data"] for message in messages]


async def pop(builder, batch=100):
    return await builder.batch(batch).wait(False).pop()


async def consume(builder, handler, done):
    """Consumes until done() holds. A worker's own limit counts only its own messages."""
    stop = asyncio.Event()
    consumer = asyncio.ensure_future(builder.wait(False).consume(handler, signal=stop))
    while not done() and not consumer.done():
        await asyncio.sleep(0.02)
    stop.set()
    await consumer


async def run_checks(url):
    async with Queen(url) as queen:

        async def run(function):
            try:
                await asyncio.wait_for(function(queen, function.__name__), 90)
            except Exception:
                return traceback.format_exc()

        failures = await asyncio.gather(*map(run, CHECKS))
        failures += [await run(function) for function in LAST]
    print(json.dumps({function.__name__: failure for function, failure in zip(CHECKS + LAST, failures)}))
