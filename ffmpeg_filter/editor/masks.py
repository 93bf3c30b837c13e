"""The masks of one version of the marks, and the jobs that compute them."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ffmpeg_filter.editor.frames import Frames
from ffmpeg_filter.editor.jobs.detection import Detection
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.editor.jobs.tracking import Tracking
from ffmpeg_filter.inputs.marks.model import DETECTED, Item, Marks
from ffmpeg_filter.inputs.marks.shapes import Areas, union
from ffmpeg_filter.inputs.masks.tracked import track_settings
from ffmpeg_filter.media.pixels import Array
from stcomplete import Frame

J = TypeVar("J", bound=Job)

_FINISHED_KEPT = 4  # tracks, so that undo answers at once


class Masks:
    """It takes over the `earlier` version's jobs that still apply, and cancels the rest."""

    def __init__(self, arguments: Namespace, frames: Frames, earlier: "Masks | None") -> None:
        self.arguments, self._frames = arguments, frames
        self._marks: Marks = arguments.marked
        self._spare: dict[object, Any] = earlier._spare | earlier._used if earlier else {}
        self._used: dict[object, Any] = {}
        self._tracks: dict[bool, Tracking] = {}  # by whether its objects are kept
        for keep in (False, True):
            if items := tuple(item for item in self._marks.of_kind("object", keep) if item.marks):
                self._tracks[keep] = self._tracking(
                    items, earlier._tracks.get(keep) if earlier else None
                )
        self._detections = {
            kind: self._detection(item) for kind in DETECTED for item in self._marks.of_kind(kind)
        }
        self._areas = {
            keep: Areas(items, frames.source, 0 if keep else arguments.grow)
            for keep in (False, True)
            if (items := self._marks.of_kind("area", keep))
        }
        self._drop_spare_jobs()

    def jobs(self) -> list[Job]:
        return list(self._used.values())

    def shown(self, number: int) -> tuple[Array | None, Array | None, Array | None]:
        """What is unblended, filled and kept in a frame, as far as that is known yet."""
        if number not in self.arguments.frames:
            return None, None, None
        found = [job.masks(number) for job in self._detections.values()]
        hole = union([self._marked(number, keep=False), *(hole for _, hole in found)])
        return union(changed for changed, _ in found), hole, self._marked(number, keep=True)

    def prepare(self, number: int, picture: Frame) -> tuple[Frame, Array, Array | None]:
        """The picture, hole and keep that `fill` hands the engine. The jobs must be done."""
        holes, keep = [self._marked(number, keep=False)], self._marked(number, keep=True)
        for job in self._detections.values():
            picture, found = job.apply(number, picture, keep)
            holes.append(found)
        hole = union(holes)
        hole = np.zeros(picture.planes[0].shape, bool) if hole is None else hole
        return picture, hole if keep is None else hole & ~keep, keep

    def of_object(self, name: str, number: int) -> Array | None:
        for job in self._tracks.values():
            for place, item in enumerate(job.items):
                if item.name == name:
                    return job.of_object(place, number)
        return None

    def follow(self, number: int) -> None:
        for job in self._detections.values():
            job.follow(number)

    def stamp(self, number: int) -> str:
        """It changes whenever what is `shown` does."""
        jobs: tuple[Tracking | Detection, ...] = (
            *self._tracks.values(),
            *self._detections.values(),
        )
        fixed = self._marks.items, self.arguments.frames, self.arguments.grow
        return str(hash((fixed, *(job.stamp(number) for job in jobs))))

    def status(self) -> dict[str, Any]:
        """A job's state is read before its results, so that "done" never comes with old ones."""
        items = [
            job.status() | {"name": item.name, "spans": job.spans(place), "latest": job.latest}
            for job in self._tracks.values()
            for place, item in enumerate(job.items)
        ]
        for kind, job in self._detections.items():
            status = job.status() | {"name": self._marks.of_kind(kind)[0].name}
            items.append(status | {"isLooking": job.is_looking} | job.spans())
        doubtful = [frame for job in self._tracks.values() for frame in job.doubtful()]
        return {"items": items, "doubtful": doubtful}

    def _marked(self, number: int, keep: bool) -> Array | None:
        makers = (self._tracks.get(keep), self._areas.get(keep))
        return union(maker.mask(number) for maker in makers if maker)

    def _tracking(self, items: tuple[Item, ...], earlier: Tracking | None) -> Tracking:
        arguments, frames = self.arguments, self._frames
        settings = track_settings(arguments, frames.source, items[0].keep)
        key = items, arguments.frames, *settings.values()
        job = self._job(key, lambda: Tracking(items, arguments, frames, earlier))
        job.items = items  # their names may be new
        return job

    def _detection(self, item: Item) -> Detection:
        arguments = self.arguments
        key = item, arguments.frames, arguments.grow, arguments.unblend is not False
        return self._job(key, lambda: Detection(item.kind, arguments, self._frames))

    def _job(self, key: object, make: Callable[[], J]) -> J:
        job: J = self._spare.pop(key, None) or make().start()
        self._used[key] = job
        return job

    def _drop_spare_jobs(self) -> None:
        finished = []
        for key, job in self._spare.items():
            if isinstance(job, Tracking) and job.state == "done":
                finished.append((key, job))
            else:
                job.cancel()
        self._spare = dict(finished[-_FINISHED_KEPT:])
