"""Starts a stream's windows in turn, each with what it needs from beyond its own frames."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from stcomplete.pipeline.gather import Gatherer
from stcomplete.pipeline.job import Fill, Item, Job, Settings
from stcomplete.pipeline.long_windows import own_share
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.reach.index import Reading
from stcomplete.pipeline.readers import Rereader, answered, from_kept
from stcomplete.pipeline.runner import Runner, after, digest_beyond, finished

T = TypeVar("T")

_LOG = logging.getLogger("stcomplete")


@dataclass
class _LongWindow:
    jobs: list[Job]
    beyond: str
    futures: list["Future[Fill]"] = field(default_factory=list)
    is_noted: bool = False  # whether a window has passed its notes on


class Scheduler:
    def __init__(
        self, settings: Settings, runner: Runner, start_at: Callable[[int], Iterator[Item]] | None
    ) -> None:
        self._settings, self._runner, self._start_at = settings, runner, start_at
        self._reach = settings.options.reach or ("shot" if start_at else "past")
        if self._reach == "shot" and start_at is None:
            _LOG.warning(
                "this input cannot seek, so the reach is past: only earlier frames are used"
            )
            self._reach = "past"
        self._long: dict[int, _LongWindow | None] = {}
        self._kept: dict[int, Item] = {}
        self.reported = 0  # the frames up to which progress has been told

    def start(self, plan: Plan, window: int, job: Job) -> "Future[Fill]":
        if window == 0:
            self._gatherer = Gatherer(self._settings, job.frames[0], self._reach, plan.count)
            self._rereader = self._start_at and Rereader(self._start_at, self._gatherer.index)
        if plan.count is not None:
            self._gatherer.index.count = plan.count
        is_whole_clip = plan.is_last(0)
        group = None if is_whole_clip or job.is_empty() else self._gatherer.group_of(window)
        if group is not None and (long := self._long_window(group, job)):
            return self._runner.start(job, long.beyond, partial(self._begin_long, group, long, job))
        gathered = self._own_job(job, is_whole_clip)
        if job.is_empty():
            return finished(Fill())
        beyond = "" if self._runner.store is None else digest_beyond([gathered])
        return self._runner.start(job, beyond, lambda: self._submit([gathered])[0])

    def cancel(self) -> None:
        for long in filter(None, self._long.values()):
            for future in long.futures:
                future.cancel()

    def _own_job(self, job: Job, is_whole_clip: bool) -> Job:
        if self._reach != "past":
            return self._read(self._gatherer.own_job(job, is_whole_clip))
        own = map(Item, job.frames, job.holes, job.keeps)
        self._kept |= dict(enumerate(own, job.first))
        job = answered(self._gatherer.own_job(job, is_whole_clip), partial(from_kept, self._kept))
        remembered = self._gatherer.remembered
        self._kept = {
            n: item for n, item in self._kept.items() if n >= job.first or n in remembered
        }
        return job

    def _long_window(self, group: int, seen: Job | None = None) -> _LongWindow | None:
        if seen is not None:
            self._long = {number: long for number, long in self._long.items() if number >= group}
        if group not in self._long:
            jobs = self._read(self._gatherer.long_jobs(group, seen))
            beyond = digest_beyond(jobs) if jobs and self._runner.store is not None else ""
            self._long[group] = _LongWindow(jobs, beyond) if jobs else None
        return self._long[group]

    def _begin_long(self, group: int, long: _LongWindow, window: Job) -> "Future[Fill]":
        is_first, long.is_noted = not long.is_noted, True
        long.futures = long.futures or self._submit(long.jobs)
        # The stream holds too few frames to keep an executor busy with long windows.
        for later in range(group + 1, group + self._runner.in_flight):
            if ahead := self._long_window(later):
                ahead.futures = ahead.futures or self._submit(ahead.jobs)
        boxes = [job.box for job in long.jobs if job.box]

        def share(fills: list[Fill]) -> Fill:
            notes = [note for fill in fills for note in fill.notes] if is_first else []
            return replace(own_share(window, boxes, fills), notes=notes)

        return after(long.futures, share)

    def _submit(self, jobs: list[Job]) -> list["Future[Fill]"]:
        start = max(self.reported, jobs[0].outputs.start)
        self.reported = max(start, jobs[0].outputs.stop) if self._runner.executor is None else 0
        spans = pairwise(np.linspace(start, max(self.reported, start), len(jobs) + 1).tolist())
        return [self._runner.submit(job, span) for job, span in zip(jobs, spans, strict=True)]

    def _read(self, reading: Reading[T]) -> T:
        progress, rereader = self._runner.progress, self._rereader

        def tell() -> None:
            if progress is not None:
                progress("searching the shot", self.reported)

        return answered(reading, partial(rereader.read, tell=tell) if rereader else lambda _: None)
