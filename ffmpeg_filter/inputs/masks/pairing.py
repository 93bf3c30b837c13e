"""Which mask of a run goes with which frame: in order, by time, or by the number in its name."""

from fractions import Fraction

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import END
from ffmpeg_filter.media.read import sequences
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError

_DURATION_SLACK = Fraction(3, 2)  # frames of the slower clip, which a change of rate adds or cuts

Table = list[int | None]


def pair(masks: Source, source: Source, frames: range) -> int | Table:
    """The first mask of those that follow in order, or else the mask, if any, of each frame.

    Masks go with the whole clip, or with just the range that is asked for.
    """
    numbers = sequences.numbers_of(masks.files) if masks.is_sequence else []
    has_gaps = bool(numbers) and numbers[-1] - numbers[0] >= len(numbers)
    if masks.is_pipe or (masks.estimate and masks.estimate == source.estimate):
        return frames.start  # what is wrong will show when one of the two ends
    total = None if source.is_pipe else source.count()
    count, wanted = masks.count(), range(frames.start, min(frames.stop, total or END))
    if count == total:
        return frames.start
    if total and masks.is_timed and (table := _by_time(masks, source, wanted)):
        return table
    if count == len(wanted) and not has_gaps:
        return 0
    is_partial = has_gaps or (bool(numbers) and _starts_late(numbers, source))
    if is_partial and (table := _by_number(masks, numbers, source, total)):
        return table[frames.start : frames.stop]
    if count == len(wanted):
        return 0
    if total is None or (frames.stop <= min(count, total) and not has_gaps):
        return frames.start
    raise mismatch(masks, count, source, total)


def mismatch(masks: Source, count: int, source: Source, total: int | str) -> InputError:
    rates = ""
    if masks.is_timed and source.is_timed and masks.rate != source.rate:
        rates = (
            f" (at {float(masks.rate):g} and {float(source.rate):g} a second; they are matched by "
            "time only if both are files of one duration)"
        )
    return InputError(
        f"{masks.name} has {count} masks, but {source.name} has {total} frames{rates}: "
        "pass a mask for each frame, one picture for all, or choose frames with --frames"
    )


def _by_time(masks: Source, source: Source, wanted: range) -> Table | None:
    """For masks that last as long as the clip or the range does, but at another rate."""
    count, duration = masks.count(), masks.duration()
    for span in (range(source.count()), wanted):
        start = source.time_of(span.start)
        length = source.time_of(span.stop) - start
        steps = (duration / count, length / len(span))
        error = abs(duration - length)
        # At one rate, masks that are merely missing would make the whole of this difference.
        if error <= _DURATION_SLACK * max(steps) and 2 * error < abs(count - len(span)) * min(
            steps
        ):
            notice(
                f"{masks.name} has {float(1 / steps[0]):.4g} masks a second, and {source.name} "
                f"{float(1 / steps[1]):.4g} frames: they are matched by time"
            )
            shown = (masks.frame_at(source.time_of(number) - start) for number in wanted)
            return [count - 1 if number is None else number for number in shown]
    return None


def _own_numbers(source: Source) -> list[int]:
    return sequences.numbers_of(source.files) if source.is_sequence else []


def _starts_late(numbers: list[int], source: Source) -> bool:
    """A run from the first frame that ends too soon is more likely unfinished than meant."""
    own = _own_numbers(source)
    return numbers[0] > (own[0] if own else 1)


def _by_number(masks: Source, numbers: list[int], source: Source, total: int | None) -> Table:
    """Empty if the numbers do not fit the clip."""
    names = _own_numbers(source)
    if not set(numbers) <= set(names):
        if numbers[-1] - numbers[0] + 1 == total:
            first = numbers[0]
        else:  # ffmpeg numbers pictures from 1
            first = int(numbers[0] == 1 or (numbers[0] > 0 and numbers[-1] == total))
        if total is not None and numbers[-1] - first >= total:
            return []
        names = list(range(first, numbers[-1] + 1 if total is None else first + total))
    places = {number: place for place, number in enumerate(numbers)}
    table = [places.get(name) for name in names]
    if None in table:
        notice(
            f"{masks.name} has gaps in its numbers: {masks.files[0].name} goes with frame "
            f"{table.index(0)}, and the {table.count(None)} frames without a mask, from frame "
            f"{table.index(None)}, are left as they are"
        )
    return table
