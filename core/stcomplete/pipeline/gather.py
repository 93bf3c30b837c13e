"""Gathers a window's jobs: its own frames, or a long window's crops, with distant sources."""

from dataclasses import replace

from stcomplete.arrays import Box
from stcomplete.frames.planes import Frame, size_of
from stcomplete.pipeline.job import Item, Job, Settings
from stcomplete.pipeline.long_windows import cropped_jobs, find_crops
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.reach.index import Candidate, Index, Reading
from stcomplete.pipeline.reach.memory import Memory
from stcomplete.pipeline.reach.search import HORIZON, Search

_MOST_SOURCES, _FEWEST_SOURCES = 8, 3
_SOURCE_PIXELS = 30e6  # of all a job's sources together
_REMEMBERED = 1.5  # times the sources of a job
_SNAPSHOTS = 4  # of the memory, so that a host may ask for windows a little out of order
_STEP = 256  # frames that the memory takes in at a time


class Gatherer:
    """Keeps the index of a clip from window to window. One thread at a time may use it."""

    def __init__(self, settings: Settings, like: Frame, reach: str, count: int | None) -> None:
        self.index, self._settings, self._size = Index(count), settings, size_of(like)
        self._plan = Plan.for_frames(like, settings.options.window)
        self._is_past = reach == "past"
        # Frames of the index on each side of a window. A pipe needs those since the last window.
        self._kept = 2 * self._plan.length + 8 if self._is_past else HORIZON + 2 * _STEP
        self._searches = reach != "window" and settings.options.method in ("auto", "flow")
        self._joins = reach == "shot" and settings.options.window is None and self._plan.joined > 1
        self._memories = [Memory(round(_REMEMBERED * self._most(Box.whole(self._size))))]

    @property
    def remembered(self) -> set[int]:
        """The earlier frames that a pipe must keep."""
        return self._memories[-1].numbers

    def group_of(self, window: int) -> int | None:
        """The long window that a window may be part of."""
        return window // self._plan.joined if self._joins else None

    def long_jobs(self, group: int, seen: Job | None = None) -> Reading[list[Job] | None]:
        """A job for each crop of a long window, or None if it does not fit in memory.

        seen: the job of one of its windows. If even that does not fit, nothing more is read.
        """
        with self.index.holding(self._plan.long_inputs(group), self._kept):
            return (yield from self._long_jobs(group, seen))

    def _long_jobs(self, group: int, seen: Job | None) -> Reading[list[Job] | None]:
        if seen is not None:
            self._add(seen)
            if find_crops(self.index, seen.inputs, self._plan, self._size) is None:
                return None
        inputs = yield from self.index.scan(self._plan.long_inputs(group))
        if not inputs or any(number not in self.index.thumbnails for number in inputs):
            return None
        if (crops := find_crops(self.index, inputs, self._plan, self._size)) is None:
            return None
        outputs = self._plan.long_outputs(group)
        outputs = range(outputs.start, min(outputs.stop, inputs.stop))
        jobs = yield from cropped_jobs(
            self._settings, self.index, inputs, outputs, crops, self._size
        )
        if jobs is None:
            return None
        gathered = []
        for job in (job for job in jobs if not job.is_empty()):
            gathered.append((yield from self._with_sources(job, None)))
        return gathered

    def own_job(self, job: Job, is_whole_clip: bool) -> Reading[Job]:
        """A window's job with its distant sources. In a pipe, call it for every window in turn."""
        if is_whole_clip or not self._searches or (job.is_empty() and not self._is_past):
            return job
        with self.index.holding(job.inputs, self._kept):
            self._add(job)
            memory = (yield from self._memory_at(job.first)) if self._is_past else None
            return job if job.is_empty() else (yield from self._with_sources(job, memory))

    def _add(self, job: Job) -> None:
        for number, item in enumerate(
            zip(job.frames, job.holes, job.keeps, strict=True), job.first
        ):
            self.index.add(number, Item(*item))

    def _with_sources(self, job: Job, memory: Memory | None) -> Reading[Job]:
        if not self._searches:
            return job
        inputs = yield from self.index.scan(job.inputs)
        if memory is not None and not memory.key:  # the window's own first hole is the key
            memory = replace(memory, key=self._first_key(memory, inputs))
        most = self._most(job.box or Box.whole(self._size))
        distant = yield from Search(self.index, inputs, self._size, most, memory).sources(job.box)
        return replace(job, distant=distant)

    def _first_key(self, memory: Memory, inputs: range) -> dict[int, Candidate]:
        ahead = memory.copy()
        while not ahead.key and ahead.position < inputs.stop and ahead.poses:
            ahead.advance(self.index, ahead.position + 1)
        return ahead.key

    def _memory_at(self, first: int) -> Reading[Memory]:
        """The memory as it is once it has taken in a window's first frame."""
        earlier = [memory for memory in self._memories if memory.position <= first + 1]
        memory = earlier[-1].copy() if earlier else Memory(self._memories[0].most)
        while memory.position <= first:
            frames = range(memory.position, min(memory.position + _STEP, first + 1))
            with self.index.holding(frames, _STEP):
                yield from self.index.scan(frames)
                memory.advance(self.index, frames.stop)
        self._memories = [*earlier, memory][-_SNAPSHOTS:]
        return memory

    def _most(self, box: Box) -> int:
        return min(max(int(_SOURCE_PIXELS / box.area), _FEWEST_SOURCES), _MOST_SOURCES)
