"""A stop ends the daemon's loops, whatever they are waiting for."""

import asyncio

from controller.daemon.tasks import end_all


def test_a_loop_ends_although_its_news_comes_with_the_stop():
    async def follow(news):
        while True:
            await asyncio.wait_for(news.wait(), 60)
            news.clear()

    async def stop():
        loop = asyncio.create_task(follow(news := asyncio.Event()))
        await asyncio.sleep(0.01)
        news.set()
        async with asyncio.timeout(10):
            await end_all([loop])
        return loop.cancelled()

    assert asyncio.run(stop())
