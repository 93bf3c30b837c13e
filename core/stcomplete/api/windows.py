"""`Windows`: the fill for hosts that ask for frames in any order."""

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stcomplete.api import checks
from stcomplete.api.fill import Plates, make_settings
from stcomplete.api.items import Items
from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame
from stcomplete.pipeline.crossfade import Picture, crossfade, paste
from stcomplete.pipeline.job import Fill, Item, Job, check_plate_numbers
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.runner import solve
from stcomplete.pipeline.unseen import UnseenTally

if TYPE_CHECKING:
    from stcomplete.pipeline.gather import Gatherer
    from stcomplete.pipeline.reach.index import Reading, Wanted

_Solved = tuple[list[Box], list[Fill]]  # the crops of a long window


class Windows:
    """`complete_stream` in any order, for hosts that seek. The frames are the same, bit for bit.

    For frame n, solve each window in `needed(n)`, and then `join`. `request` solves a window with
    any reach. `solve` sees only the frames in `inputs`, so its reach is always "window". Threads
    may share one instance and open several requests, which then compute one at a time.

    >>> import numpy as np
    >>> video, mask = np.full((20, 32, 32), 90, np.uint8), np.eye(32, dtype=bool)
    >>> windows = Windows(video[0], len(video), window=8)
    >>> solved = {w: windows.solve(w, video[windows.inputs(w)], mask) for w in windows.needed(9)}
    >>> int(windows.join(9, video[9], mask, {w: solved[w][9] for w in solved}).min())
    90
    """

    def __init__(
        self,
        like: Array | Frame,
        count: int,
        *,
        reference: Any = None,
        plates: Plates | None = None,
        **options: Any,
    ) -> None:
        """For a clip of `count` frames, of the size and type of `like`."""
        self._settings = make_settings(options, reference, plates)
        self._like = frame = Items(self._settings).checked_layout(
            checks.check_picture("like", like)
        )
        check_plate_numbers(self._settings, count)
        self._plan = Plan.for_frames(frame, self._settings.options.window, count)
        self._count, self._tally = count, UnseenTally()
        self._lock = threading.Lock()  # a window uses every core, and much memory
        self._gatherer: Gatherer | None = None
        self._long: dict[int, _Solved | None] = {}

    def __len__(self) -> int:
        return max(self.needed(self._count - 1)) + 1

    def needed(self, number: int) -> tuple[int, ...]:
        """The one or two windows that make a frame."""
        return tuple(self._plan.shares(number))

    def inputs(self, window: int) -> range:
        """The frames that a window reads."""
        return self._plan.inputs(window)

    def solve(
        self,
        window: int,
        frames: Sequence[Array | Frame],
        masks: Sequence[Array] | Array,
        keep: Sequence[Array] | Array | None = None,
    ) -> dict[int, Array]:
        """By frame number, the hole's samples as a flat array. Empty holes are left out."""
        if len(frames) != len(self.inputs(window)):
            raise InputError(
                f"frames has {len(frames)} frames; window {window} needs {len(self.inputs(window))}"
            )
        items = list(Items(self._settings).of(iter(frames), masks, keep))
        return solve(self._job(window, items)).samples

    def request(self, window: int) -> "Request":
        """Begin to solve a window with the option `reach`, which is "shot" by default.

        What is learnt of the clip on the way is kept, so later requests read much less.
        """
        return Request(self._work(window), Items(self._settings), self._lock)

    def join(
        self,
        number: int,
        frame: Picture,
        mask: Array,
        samples: Mapping[int, Array],
        keep: Array | None = None,
    ) -> Picture:
        """The filled frame, given for each needed window what `solve` made for this frame."""
        item = Items(self._settings).one(frame, mask, keep)
        if not item.hole.any():
            return frame
        filled: Picture = paste(
            item.picture, item.hole, crossfade(self._plan.shares(number), samples)
        )
        return filled

    def _job(self, window: int, items: Sequence[Item]) -> Job:
        return Job.of(self._settings, self.inputs(window).start, self._plan.outputs(window), items)

    def _work(self, window: int) -> "Reading[dict[int, Array]]":
        from stcomplete.pipeline.gather import Gatherer  # loads OpenCV
        from stcomplete.pipeline.long_windows import own_share
        from stcomplete.pipeline.reach.index import Wanted

        reach = self._settings.options.reach or "shot"
        gatherer = self._gatherer or Gatherer(self._settings, self._like, reach, self._count)
        self._gatherer, items = gatherer, dict[int, Item]()
        yield Wanted(self.inputs(window), items.__setitem__)
        if missing := [number for number in self.inputs(window) if number not in items]:
            raise InputError(f"window {window} needs frame {missing[0]}, which was not given")
        job = self._job(window, [items[number] for number in self.inputs(window)])
        if job.is_empty():
            return {}
        group = None if len(self) == 1 else gatherer.group_of(window)
        long = None if group is None else (yield from self._long_window(gatherer, group, job))
        if long:
            fill = own_share(job, *long)
        else:
            fill = solve((yield from gatherer.own_job(job, len(self) == 1)))
        for number in fill.unseen:
            self._tally.add(fill, number, job.holes[number - job.first])
        self._tally.report()
        return fill.samples

    def _long_window(
        self, gatherer: "Gatherer", group: int, seen: Job
    ) -> "Reading[_Solved | None]":
        if group not in self._long:
            jobs = yield from gatherer.long_jobs(group, seen)
            if group not in self._long:  # another request may have solved it meanwhile
                self._long = dict(list(self._long.items())[-1:])  # two meet at a join
                boxes = [job.box for job in jobs or () if job.box]
                self._long[group] = (boxes, list(map(solve, jobs))) if jobs else None
        return self._long[group]


class Request:
    """A window that is being solved. It asks for frames in rounds:

    ```
    while numbers := request.wanted():
        for number in numbers:
            request.give(number, frame, mask)
    samples = request.result()
    ```
    """

    def __init__(self, work: "Reading[dict[int, Array]]", items: Items, lock: Any) -> None:
        self._work, self._items, self._lock = work, items, lock
        self._wanted: Wanted | None = None
        self._result: dict[int, Array] | None = None

    def wanted(self) -> Sequence[int]:
        """End a round, and give the rising frame numbers of the next. The last call computes."""
        try:
            with self._lock:
                self._wanted = None if self._result is not None else next(self._work)
        except StopIteration as stop:
            self._wanted, self._result = None, stop.value
        return self._wanted.numbers if self._wanted else ()

    def give(
        self, number: int, frame: Array | Frame, mask: Array, keep: Array | None = None
    ) -> None:
        """In any order, and from any thread. An unreadable distant frame may be left out."""
        if self._wanted is None or number not in self._wanted.numbers:
            raise InputError(f"frame {number} is not wanted in this round")
        self._wanted.take(number, self._items.one(frame, mask, keep))

    def result(self) -> dict[int, Array]:
        """As from `Windows.solve`."""
        if self._result is None:
            raise InputError("the window is not solved yet: call wanted() until it gives nothing")
        return self._result
