"""Runs the windows of a clip that arrives frame by frame, in bounded memory."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from itertools import chain, count, islice
from typing import Any

import numpy as np

from stcomplete.frames.clip import NO_ORIGIN
from stcomplete.frames.planes import as_frame
from stcomplete.pipeline.crossfade import crossfade, paste
from stcomplete.pipeline.job import Fill, Item, Job, Settings, check_plate_numbers
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.runner import Runner
from stcomplete.pipeline.scheduler import Scheduler
from stcomplete.pipeline.unseen import UnseenTally

_LOG = logging.getLogger("stcomplete")


def run(
    items: Iterator[Item],
    settings: Settings,
    runner: Runner,
    start_at: Callable[[int], Iterator[Item]] | None,
) -> Iterator[Any]:
    """Yield each picture filled, as soon as the windows that make it are done.

    start_at: reads the same items again from a frame on, if the clip can seek.
    """
    waiting: deque[Item] = deque()  # read, and not yet yielded
    flying: deque[tuple[Plan, int, Future[Fill]]] = deque()
    fills: dict[int, Fill] = {}
    scheduler, tally, number = Scheduler(settings, runner, start_at), UnseenTally(), 0
    try:
        for plan, window, job in _jobs(items, settings, waiting):
            flying.append((plan, window, scheduler.start(plan, window, job)))
            is_last = plan.is_last(window)
            del job
            while flying and (is_last or len(flying) >= runner.in_flight or flying[0][2].done()):
                plan, window, future = flying[0]
                fills[window] = future.result()
                flying.popleft()
                fills.pop(window - 2, None)
                for note in fills[window].notes:
                    _LOG.info("%s", note)
                if runner.progress is not None:
                    runner.progress("filling", max(plan.outputs(window).stop, scheduler.reported))
                while number in plan.outputs(window) and max(plan.shares(number)) <= window:
                    item = waiting.popleft()
                    tally.add(fills[window], number, item.hole)
                    yield _joined(number, item, plan.shares(number), fills, runner)
                    number += 1
        tally.report()
    finally:
        scheduler.cancel()
        for _, _, future in flying:
            future.cancel()


def _jobs(
    items: Iterator[Item], settings: Settings, waiting: deque[Item]
) -> Iterator[tuple[Plan, int, Job]]:
    """Read just far enough for each window. What is read also joins `waiting`."""
    head = list(islice(items, 1))
    if not head:
        return
    plan = Plan.for_frames(as_frame(head[0].picture), settings.options.window)
    items = chain([head.pop()], items)
    held: deque[Item] = deque()
    read = 0
    for window in count():
        while len(held) > read - plan.inputs(window).start:
            held.popleft()
        wanted = plan.inputs(window).stop + 1  # one more shows whether this window is the last
        for item in islice(items, wanted - read):
            held.append(item)
            waiting.append(item)
            read += 1
        if read < wanted:
            plan = replace(plan, count=read)
            check_plate_numbers(settings, read)
        size = len(plan.inputs(window))
        own = list(islice(held, size))
        yield plan, window, Job.of(settings, plan.inputs(window).start, plan.outputs(window), own)
        del own
        if plan.is_last(window):
            return


def _joined(
    number: int, item: Item, shares: dict[int, float], fills: dict[int, Fill], runner: Runner
) -> Any:
    main = fills[max(shares, key=shares.__getitem__)]
    if runner.on_sources is not None:
        origins = np.full((*item.hole.shape, 3), NO_ORIGIN, np.int32)
        if number in main.origins:
            origins[item.hole] = main.origins[number]
        runner.on_sources(number, origins)
    if number not in main.samples:
        return item.picture
    samples = crossfade(shares, {window: fills[window].samples[number] for window in shares})
    return paste(item.picture, item.hole, samples)
