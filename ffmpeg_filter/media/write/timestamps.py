"""Keeps the packets of a copied stream in order, and its sound in step."""

from fractions import Fraction
from functools import cache
from typing import Any

import av
import numpy as np

from ffmpeg_filter.media.colour_tags import fraction

_ADTS_BYTES, _AAC_SAMPLES = 7, 1024
_LONGEST_SILENCE = 3000  # packets, which is about a minute


class Timestamps:
    """Muxers refuse a timestamp that steps back, as those of captures sometimes do.

    Most players and editors also just count samples. So in a recording whose clock is not to be
    trusted, sound that overlaps is dropped, and a gap in AAC is filled with silence.
    """

    def __init__(self, stream: Any, is_recording: bool, starts_at_zero: bool) -> None:
        self._stream, self._is_recording, self._starts_at_zero = (
            stream,
            is_recording,
            starts_at_zero,
        )
        self._last: int | None = None
        self._end = 0  # where the samples so far would end, if they were only counted

    def place(self, packet: Any) -> list[Any]:
        """What is to be written for this packet."""
        stream = self._stream
        packet.stream = stream
        if packet.dts is None or stream.type == "video":
            return [packet]
        scale = fraction(packet.time_base) / fraction(stream.time_base)
        dts, length = round(packet.dts * scale), round((packet.duration or 0) * scale)
        if stream.type != "audio":
            return [
                self._stamped(packet, dts if self._last is None else max(dts, self._last), length)
            ]
        if self._starts_at_zero and dts + length // 2 < 0:
            return []
        silence = []
        if self._last is None:
            self._end = dts
        elif self._is_recording and length:
            missing = round(Fraction(dts - self._end, length))
            if missing < 0:
                return []
            data = _silent_like(bytes(packet)) if 0 < missing < _LONGEST_SILENCE else b""
            silence = [
                self._sound(av.Packet(data), self._end, length) for _ in range(missing) if data
            ]
            self._end = dts if missing and not data else self._end
        return [*silence, self._sound(packet, dts, length)]

    def _sound(self, packet: Any, dts: int, length: int) -> Any:
        self._end += length
        packet.stream, packet.is_keyframe = self._stream, packet.is_keyframe or packet.dts is None
        return self._stamped(
            packet, dts if self._last is None else max(dts, self._last + 1), length
        )

    def _stamped(self, packet: Any, dts: int, length: int) -> Any:
        packet.time_base, packet.duration = fraction(self._stream.time_base), length
        packet.pts = packet.dts = self._last = dts
        return packet


def _silent_like(data: bytes) -> bytes:
    """A silent frame with the ADTS header of this one (ISO/IEC 14496-3), or else nothing."""
    header = int.from_bytes(data[:_ADTS_BYTES])
    channels = header >> 30 & 7
    if header >> 44 != 0xFFF or header >> 41 & 3 or header & 3 or not 1 <= channels <= 6:
        return b""
    body = _silent_aac(channels)
    header = header & ~(0x1FFF << 13) | (_ADTS_BYTES + len(body)) << 13 | 1 << 40  # and no CRC
    return header.to_bytes(_ADTS_BYTES) + body


@cache
def _silent_aac(channels: int) -> bytes:
    """It has no spectrum, and so suits any sample rate."""
    encoder: Any = av.CodecContext.create("aac", "w")
    encoder.sample_rate, encoder.layout, encoder.format = 48_000, f"{channels}c", "fltp"
    zeros = np.zeros((channels, 4 * _AAC_SAMPLES), np.float32)
    frame = av.AudioFrame.from_ndarray(zeros, "fltp", encoder.layout.name)
    frame.sample_rate = encoder.sample_rate
    return bytes([*encoder.encode(frame), *encoder.encode(None)][-1])
