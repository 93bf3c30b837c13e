"""One pass over a video's packets. It goes on after damage, and marks the frames that have it."""

import heapq
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.video.codeccontext import VideoCodecContext

from ffmpeg_filter.media import colour_tags, log
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.read.clock import Clock
from ffmpeg_filter.media.read.source import DECODER_OPTIONS, Damage, Decoded

BROADCAST = ("mpegts", "mpeg")  # their clocks start anywhere, and may jump
_INDEXED = ("mov,mp4", "matroska", "nut", "yuv4mpegpipe", "rawvideo")
_SKIPPING = ("matroska,webm", "nut", "asf")  # they go on after damage, with only a word in the log
_LOGGING = ("ffv1", "mjpeg", "dvvideo", "hevc")  # and so do these decoders
_HARMLESS = ("APP", "EXIF")  # words of a complaint about a JPEG's metadata
_WITH_ALPHA = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders ignore WebM's alpha
_MOST_EARLY = 1000  # packets of other streams that are kept from before the first keyframe
_MOST_READ_ERRORS = 100  # in a row

TRUNCATED = Damage("truncated", "it is truncated or corrupt at its end, and stops mid-frame")
_LOST = Damage("lost", "a packet is lost or corrupt, or segments were joined,")
_MISSING = Damage("missing", "it has lost frames somewhere before its end,")
_CORRUPT = Damage("lost", "the picture is corrupt, as when a packet is lost,")


def is_indexed(container: InputContainer, stream: av.VideoStream) -> bool:
    """Whether each packet is one frame, and has its timestamp. VP8 has invisible frames."""
    return container.format.name.startswith(_INDEXED) and stream.codec_context.name != "vp8"


class Pass:
    """`is_cut` is asked at the end, with the place where the last packet ended."""

    def __init__(
        self,
        container: InputContainer,
        stream: av.VideoStream,
        rate: Fraction,
        is_strict: bool,
        is_cut: Callable[[int], bool],
    ) -> None:
        self._container, self._stream, self._is_cut = container, stream, is_cut
        self._decoder = _open_decoder(stream, is_strict or container.format.name in BROADCAST)
        self._step = 0  # the least time between two frames of an AVI so far
        self._usual = max(round(1 / (rate * colour_tags.fraction(stream.time_base))), 1)
        self._clock = Clock(stream.index, rate) if container.format.name in BROADCAST else None
        self._held: Decoded | None = None  # so that the last frame takes the packets that trail
        self._others: list[Any] = []
        self._damage: Damage | None = None  # for the next frame
        self._awaited: list[int] = []  # a heap of the timestamps that have given no frame yet
        self._has_damage = False
        self._delay: int | None = None  # from a decoding time to the presentation time
        self._is_indexed = is_indexed(container, stream)
        self.keyframes: list[int] | None = (
            None  # if wanted, the timestamps where decoding can start
        )
        self.is_regular = True  # whether all frames came whole, and with their own timestamps

    def frames(self, start: int | None = None) -> Generator[Decoded, None, None]:
        """Every frame from here on, or from the keyframe that has the timestamp `start`."""
        end, is_started = 0, start is None and not self._container.format.name.startswith("mpeg")
        is_last_flagged, count = False, 0
        packets = self._packets()
        for packet in self._clock.corrected(packets) if self._clock else packets:
            if packet.stream is not self._stream:
                self._others.append(packet)
                continue
            end, count = (packet.pos or 0) + packet.size, count + 1
            # A broadcast capture starts anywhere.
            is_started = is_started or (packet.is_keyframe and start in (None, packet.pts))
            if not is_started:
                self._others = self._others[-_MOST_EARLY:]
                continue
            if is_last_flagged:
                self._note(_LOST)
            is_last_flagged = packet.is_corrupt
            if packet.pts is not None and packet.is_keyframe and self.keyframes is not None:
                self.keyframes.append(packet.pts)
            if packet.pts is not None and not packet.is_discard and self._is_indexed:
                heapq.heappush(self._awaited, packet.pts)
            yield from self._decode(packet)
        is_cut = is_last_flagged or self._is_cut(end)
        if not is_cut and count < _promised_packets(self._container, self._stream):
            self._note(_MISSING)
        if self._held and self._held.damage is _CORRUPT:
            self._held.damage, is_cut = None, True
        self._has_damage |= is_cut
        for decoded in self._decode(None):
            if decoded.damage is _CORRUPT:
                decoded.damage, is_cut = None, True
            yield decoded
        yield from self._repeats(None)
        if self._held:
            if is_cut or _CORRUPT in (self._damage, self._held.damage):
                self._held.damage = TRUNCATED
            self._held.damage = self._held.damage or self._damage
            self._held.packets += self._others
            yield self._held

    def _note(self, damage: Damage) -> None:
        if self._held is not None or damage is not _CORRUPT:  # an open GOP starts with errors
            self._damage, self.is_regular = self._damage or damage, False
        self._has_damage = True

    def _packets(self) -> Iterator[Any]:
        packets, errors = self._container.demux(), 0
        while errors < _MOST_READ_ERRORS:
            try:
                with log.errors() as logged:
                    packet: Any = next(packets, None)
            except IndexError:  # PyAV, at the end, about a stream that began after the header
                return
            except av.FFmpegError as error:
                if isinstance(error, OSError):  # the disk's fault, not the recording's
                    raise
                self._note(_LOST)
                packets, errors = self._container.demux(), errors + 1
                continue
            if any(component in _SKIPPING for _, component, _ in logged):
                self._note(_LOST)
            if packet is None:
                return
            if packet.size:
                errors = 0
                if packet.is_corrupt and packet.stream.type == "audio":
                    self._damage = self._damage or _LOST
                yield packet

    def _decode(self, packet: Any) -> Iterator[Decoded]:
        try:
            with log.errors() as logged:
                frames = self._decoder.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            self._note(_CORRUPT)
            return
        is_concealed = any(
            component in _LOGGING and not any(word in message for word in _HARMLESS)
            for _, component, message in logged
        )
        if is_concealed and not frames:
            self._note(_CORRUPT)
        for frame in frames:
            if is_concealed or frame.is_corrupt:
                self._damage = self._damage or _CORRUPT
                self._has_damage, self.is_regular = True, False
            colour_tags.drop_impossible(frame)
            pts = self._presentation_time(frame)
            if pts is not None:
                yield from self._repeats(pts)
            yield from self._advance(frame, pts)

    def _presentation_time(self, frame: av.VideoFrame) -> int | None:
        """For reordered frames, AVI stores only decoding times, and MXF often wrong ones."""
        kind = self._container.format.name
        if kind not in ("avi", "mxf") or not self._decoder.has_b_frames:
            return frame.pts
        if kind == "mxf" or frame.dts is None:
            return None
        if self._delay is None:
            self._delay = frame.dts - (self._held.pts + self._held.duration if self._held else 0)
        return frame.dts - self._delay

    def _repeats(self, until: int | None) -> Iterator[Decoded]:
        """Where frames are numbered by an index, the last good one stands in for each lost one."""
        while self._awaited and (until is None or self._awaited[0] <= until):
            pts, held = heapq.heappop(self._awaited), self._held
            is_lost = self._has_damage and held is not None and held.pts < pts != until
            if held and is_lost:
                yield from self._advance(Converter()(held.frame), pts)

    def _advance(self, frame: av.VideoFrame, pts: int | None) -> Iterator[Decoded]:
        held = self._held
        if pts is None or (held and pts <= held.pts):
            pts, self.is_regular = held.pts + max(held.duration, self._step) if held else 0, False
        elif held and self._container.format.name == "avi":
            # AVI's duration is one slot, though many empty ones may lie between two frames.
            self._step = min(self._step or pts - held.pts, pts - held.pts)
        while self._clock and self._clock.jumps and self._clock.jumps[0][0] <= pts:
            seconds = float(self._clock.jumps.pop(0)[1])
            jump = f"its clock jumps by {seconds:+.1f} s, as where segments were joined,"
            self._damage = Damage("jump", jump) if held else self._damage
        number, duration = held.number + 1 if held else 0, frame.duration or self._usual
        self._held = Decoded(number, frame, pts, duration, self._others, self._damage)
        self._others, self._damage = [], None
        if held:
            yield held


def _promised_packets(container: InputContainer, stream: av.VideoStream) -> int:
    """AVI and MXF skip a frame whose header is corrupt without a word."""
    if container.format.name == "avi":
        return len(stream.index_entries)
    return stream.duration or 0 if container.format.name == "mxf" else 0


def _open_decoder(stream: av.VideoStream, expects_damage: bool) -> VideoCodecContext:
    decoder = stream.codec_context
    has_alpha = any((k.lower(), v) == ("alpha_mode", "1") for k, v in stream.metadata.items())
    if has_alpha and decoder.name in _WITH_ALPHA:
        other = av.CodecContext.create(_WITH_ALPHA[decoder.name], "r")
        assert isinstance(other, VideoCodecContext)
        colour_tags.copy_tags(decoder, other)
        decoder = other
    decoder.options = {**DECODER_OPTIONS}
    # What is only logged is heard only on our own thread. H.265 is slow there, so where damage is
    # rare it decodes on several, and gives up a damaged frame with an error.
    if decoder.name == "hevc" and not expects_damage:
        decoder.thread_type = "AUTO"
        return decoder
    decoder.options["err_detect"] = "crccheck"
    if decoder.name == "hevc":
        decoder.options["flags"] = "+output_corrupt"
    decoder.thread_type = "SLICE" if decoder.name in _LOGGING else "AUTO"
    if expects_damage and decoder.name == "h264":  # on several threads, its flag of damage is lost
        decoder.thread_count = 1
    return decoder
