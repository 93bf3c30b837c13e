"""Finds the logos of a clip in a sample of its frames."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame
from stcomplete.imgproc.resize import shrink, shrink_hole
from stcomplete.masks.detection.logos.constancy import TemporalStats, find_constant_edges
from stcomplete.masks.detection.logos.drift import shifted, velocities
from stcomplete.masks.detection.logos.estimation import Candidate, Estimate, estimate_logo, is_final
from stcomplete.masks.proxy_clip import ProxyClip, enlarge
from stcomplete.masks.unblending.colour import ColourModel
from stcomplete.masks.unblending.layer import moved
from stcomplete.masks.unblending.template import overlap
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    proxy_lines: int = 540
    runs: int = 6  # of evenly spaced frames, which together span the clip
    run_length: int = 8
    burst_stride: int = 3  # frames: there are also runs this dense, for what lasts only seconds
    drift_bursts: int = 3
    drift_lines: int = 360
    min_drift_share: float = 0.5  # of the samples, in which a drifting logo must be found
    min_passing_samples: int = 10  # in which a logo that comes and goes must be found
    rounds: int = 3  # of estimating a logo, and looking for it in every sample
    max_candidates: int = 12
    kept_bytes: int = 320 << 20  # of samples; the rest are read again
    # Text that comes and goes here is a subtitle. Shares of the picture's width, and height.
    subtitle_columns: tuple[float, float] = (0.25, 0.75)
    subtitle_rows: float = 0.7


PARAMS = _Params()


class Search(NamedTuple):
    logos: list[Estimate]
    is_too_still: bool  # to tell a logo from the picture


class _Samples:
    """Keeps the first frames that are read, as far as memory allows."""

    def __init__(self, clip: ProxyClip) -> None:
        self._clip, self._bytes = clip, 0
        self._kept: dict[int, Frame] = {}

    def read(self, number: int) -> Frame:
        frame = self._kept.get(number) or self._clip.read(number)
        if number not in self._kept and self._bytes < PARAMS.kept_bytes:
            self._kept[number] = frame
            self._bytes += sum(plane.nbytes for plane in frame.planes)
        return frame


def find_logos(
    clip: ProxyClip, span: range, where: Array, model: ColourModel, report: Callable[[int], None]
) -> Search:
    """The logos in these frames, within an (H, W) bool mask."""
    runs, bursts = _sample(span)
    numbers = sorted(set().union(*runs, *bursts))
    read = _Samples(clip).read
    small = ProxyClip(read, clip.count, clip.size).reduced(PARAMS.proxy_lines)
    pictures = {}
    for number in numbers:
        report(number)
        pictures[number] = model.proxy(small.read(number))

    lasting, passing = _fixed(
        runs, bursts if runs[0].step > 2 * PARAMS.burst_stride else [], pictures, where
    )
    logos: list[Estimate] = []

    def refined(candidate: Candidate, min_samples: float) -> Estimate | None:
        """Estimated again from all the samples that the last estimate is found in."""
        for _ in range(PARAMS.rounds):
            logo = estimate_logo(candidate, read, numbers, model)
            if not logo or _sure_count(logo) < min_samples / 2:
                return None
            if is_final(logo, candidate):
                break
            candidate = _seen_again(candidate._replace(offsets=logo.offsets), pictures)
        return logo if logo and _sure_count(logo) >= min_samples else None

    def add(candidates: Sequence[Candidate], min_samples: float = 0) -> None:
        for candidate in candidates[: PARAMS.max_candidates]:
            if not any(_explains(logo, candidate) for logo in logos):
                logo = refined(candidate, min_samples)
                logos.extend([logo] if logo else [])

    add(lasting or [])
    add(
        [c for c in passing if not (where.all() and _is_placed_as_subtitle(c))],
        PARAMS.min_passing_samples,
    )
    for run in bursts[:: -(-len(bursts) // PARAMS.drift_bursts)]:
        add(list(_drifting(run, pictures, where)), PARAMS.min_drift_share * len(numbers))
    return Search(logos, lasting is None and not logos)


def _sample(span: range) -> tuple[list[range], list[range]]:
    """Runs that together span the clip; and bursts, which each span about a second."""
    parts = _parts(span, len(span) // PARAMS.run_length)
    stride = max(len(parts[0]) // PARAMS.run_length, 1)
    length = PARAMS.run_length if len(parts) == PARAMS.runs else None
    runs = [part[stride // 2 :: stride][:length] for part in parts]
    stride = min(PARAMS.burst_stride, max(len(span) // PARAMS.run_length, 1))
    parts = _parts(span, len(span) // (stride * PARAMS.run_length))
    return runs, [part[::stride][: PARAMS.run_length] for part in parts]


def _parts(span: range, count: int) -> list[range]:
    count = min(max(count, 1), PARAMS.runs)
    return [span[i * len(span) // count : (i + 1) * len(span) // count] for i in range(count)]


def _fixed(
    runs: Sequence[range], bursts: Sequence[range], pictures: Mapping[int, Array], where: Array
) -> tuple[list[Candidate] | None, list[Candidate]]:
    """Candidates that last the whole clip, or None if it is too still; and those of single runs."""
    total, passing = None, []
    for run in (*runs, *bursts):
        stats = TemporalStats.of([pictures[number] for number in run])
        if run in runs:
            total = total.joined(stats) if total else stats
        if len(runs) > 1:
            passing += _candidates(stats, where, dict.fromkeys(run, (0, 0))) or []
    assert total is not None
    lasting = _candidates(total, where, {number: (0, 0) for run in runs for number in run}, False)
    return lasting, [] if lasting is None else passing


def _drifting(run: range, pictures: Mapping[int, Array], where: Array) -> Iterator[Candidate]:
    scale = min(PARAMS.drift_lines / min(where.shape), 1)
    size = max(round(where.shape[0] * scale), 1), max(round(where.shape[1] * scale), 1)
    small = [shrink(pictures[number], size) for number in run]
    for velocity in velocities(small):
        steps = [velocity * (index - len(run) // 2) for index in range(len(run))]
        offsets = {
            n: (round(y / scale), round(x / scale)) for n, (x, y) in zip(run, steps, strict=True)
        }
        stats = TemporalStats.of(list(map(shifted, small, steps)))
        yield from _candidates(stats, where, offsets) or []


def _candidates(
    stats: TemporalStats, where: Array, offsets: Mapping[int, tuple[int, int]], is_run: bool = True
) -> list[Candidate] | None:
    groups = find_constant_edges(stats, shrink_hole(where, stats.squares.shape), is_run)
    if not groups:
        return None if groups is None else []
    size = where.shape[0], where.shape[1]
    scenery = enlarge(stats.bar_edges(), size)
    return [Candidate(enlarge(edges, size), scenery, offsets) for edges in groups]


def _seen_again(candidate: Candidate, pictures: Mapping[int, Array]) -> Candidate:
    """With the edges that its samples share. The few that it came from may have shown a part."""
    numbers = sorted(candidate.offsets)
    numbers = numbers[:: -(-len(numbers) // (3 * PARAMS.run_length))]
    scale = len(pictures[numbers[0]]) / len(candidate.edges)
    aligned = [shifted(pictures[n], np.array(candidate.offsets[n][::-1]) * scale) for n in numbers]
    is_run = len(numbers) < 1.5 * PARAMS.run_length
    found = _candidates(TemporalStats.of(aligned), np.ones_like(candidate.edges), {}, is_run) or []
    box = Box.around(candidate.edges)
    parts = [each.edges for each in found if overlap(Box.around(each.edges), box) > 0]
    return candidate._replace(edges=np.any(parts, axis=0)) if parts else candidate


def _explains(logo: Estimate, candidate: Candidate) -> bool:
    """Whether a logo that is already known lies there, in a good part of the candidate's frames."""
    box = Box.around(candidate.edges)
    hits = sum(
        overlap(logo.matches[number].box, moved(box, down, across)) > 0.5
        for number, (down, across) in candidate.offsets.items()
        if number in logo.matches
    )
    return 3 * hits >= len(candidate.offsets)


def _sure_count(logo: Estimate) -> int:
    return sum(match.is_sure for match in logo.matches.values())


def _is_placed_as_subtitle(candidate: Candidate) -> bool:
    box, (height, width) = Box.around(candidate.edges), candidate.edges.shape
    first, last = np.multiply(PARAMS.subtitle_columns, width)
    is_low = box.top > PARAMS.subtitle_rows * height
    return bool(is_low and first < (box.left + box.right) / 2 < last)
