"""Ends tasks that may not take their first cancellation."""

import asyncio


async def end_all(tasks: list[asyncio.Task[None]], again_s: float = 0.2) -> None:
    """Python 3.11's `wait_for`, which aiomqtt uses too, drops a cancel that meets its result."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=again_s)
