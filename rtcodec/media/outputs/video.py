"""Pictures out: Y4M, raw YUV, images, or any container that PyAV writes."""

import io
import os
from fractions import Fraction
from pathlib import Path

import av
from av.video.reformatter import ColorRange, VideoReformatter

from rtcodec.errors import UsageError
from rtcodec.media.audio.outputs import SoundTrack, choose_sound_codec
from rtcodec.media.audio.samples import Samples
from rtcodec.media.conform import BT601_MATRIX, Conformer, to_frame
from rtcodec.media.files import (
    FrameWriter,
    OutputFile,
    PathLike,
    check_not_terminal,
    check_output,
    write_file,
)
from rtcodec.media.formats import STANDARD_STREAM, VideoFormat
from rtcodec.media.muxing import muxing_errors, open_muxer
from rtcodec.media.sequences import NUMBER_PATTERN, numbered_name
from rtcodec.picture import Picture

IMAGE_CODECS = {
    ".png": "png",
    ".jpg": "mjpeg",
    ".jpeg": "mjpeg",
    ".bmp": "bmp",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".ppm": "ppm",
}
# Each loses next to nothing of the picture, and holds no frames back that a kill would lose.
CODEC_OPTIONS = {
    "libx264": {"crf": "12", "preset": "veryfast", "tune": "zerolatency"},
    "libvpx-vp9": {"crf": "12", "b": "0", "deadline": "realtime", "cpu-used": "6", "lag-in-frames": "0"},
}
OTHER_CODEC_OPTIONS = {"qmin": "1", "qmax": "2"}
PREFERRED_CODECS = {
    "matroska": "ffv1",
    "nut": "ffv1",
    "webm": "libvpx-vp9",
    "mpegts": "libx264",
    "mpeg": "libx264",
}
LONGEST_FILL = 3600  # seconds of repeats; a longer gap is a clock that jumped


class PictureWriter(FrameWriter):
    """Writes the kind of file that its name's ending asks for. `-` is Y4M on standard output."""

    def __init__(
        self, path: PathLike, format: VideoFormat, first_number: int = 0, with_sound: bool = False
    ) -> None:
        """It has a sound track only if its kind of file holds one. Its time then starts at zero."""
        self.format = format
        choice = choose_sound_codec(os.fspath(path)) if with_sound else None
        self._sound_codec = choice[1] if choice else None
        self._first_number = first_number  # of an image sequence
        self._suffix = Path(path).suffix.lower()
        check_picture_output(path)
        self._is_sequence = self._suffix in IMAGE_CODECS and bool(NUMBER_PATTERN.search(os.fspath(path)))
        super().__init__(os.devnull if self._is_sequence else path)  # each image is a file of its own
        self._given_name = os.fspath(path)
        self._container: _Container | None = None
        self._last: Picture | None = None
        self._origin: float | None = 0.0 if choice else None  # the time of the first frame
        self._conformer = Conformer(format.width, format.height, pad=True)

    @property
    def has_sound(self) -> bool:
        return self._sound_codec is not None

    def write(self, picture: Picture, time: float | None = None) -> None:
        """With a `time` in seconds, the last picture is repeated to fill a gap, so that files keep time."""
        if (picture.width, picture.height) != (self.format.width, self.format.height):
            picture = self._conformer.conform(to_frame(picture))
        if time is not None and self._given_name != STANDARD_STREAM:
            if self._origin is None or time - self._origin > self.frames / self.format.fps + LONGEST_FILL:
                self._origin = time - float(self.frames / self.format.fps)
            self._last = self._last or picture
            self.hold(round((time - self._origin) * self.format.fps))
        self._put(picture)
        self._last = picture

    def hold(self, frames: int) -> None:
        """Repeats the last picture, or a grey one, until there are this many."""
        while self.frames < frames:
            self._put(self._last or Picture.grey(self.format.width, self.format.height))

    def write_sound(self, samples: Samples) -> None:
        if self._sound_codec:
            self._open_container().put_sound(samples)

    def _open_container(self) -> "_Container":
        self._container = self._container or _Container(self.file, self.format, self._sound_codec)
        return self._container

    def _put(self, picture: Picture) -> None:
        if self._suffix in ("", ".y4m"):
            self.file.write(
                (b"" if self.frames else _y4m_header(self.format)) + b"FRAME\n" + picture.to_bytes()
            )
        elif self._suffix == ".yuv":
            self.file.write(picture.to_bytes())
        elif self._is_sequence:
            name = numbered_name(self._given_name, self._first_number + self.frames)
            write_file(name, _image(picture, IMAGE_CODECS[self._suffix]))
        elif self._suffix in IMAGE_CODECS:
            if self.frames:
                example = Path(self._given_name).with_stem(Path(self._given_name).stem + "%04d")
                raise UsageError(f"{self._given_name} can hold only one picture; for all, name it {example}")
            self.file.write(_image(picture, IMAGE_CODECS[self._suffix]))
        else:
            self._open_container().put(picture, self.frames)
        self.frames += 1

    def _finish(self) -> None:
        if self._container:
            self._container.finish()


def check_picture_output(path: PathLike) -> None:
    """Refuse a name that tells no kind of video that can be written."""
    check_output(path)
    check_not_terminal(path)
    suffix = Path(path).suffix.lower()
    is_stream = os.fspath(path) == STANDARD_STREAM or (os.path.exists(path) and not os.path.isfile(path))
    if suffix not in (".y4m", ".yuv", *IMAGE_CODECS) and (suffix or not is_stream):
        _choose_container(os.fspath(path))


def _choose_container(name: str) -> tuple[str, str]:
    """FFmpeg's names for the container and for its codec."""
    probe = io.BytesIO()
    probe.name = "video" + Path(name).suffix.lower()
    try:
        with av.open(probe, "w") as container:
            muxer = container.format.name
            codec = av.Codec(PREFERRED_CODECS.get(muxer, container.default_video_codec), "w")
        is_cover_art = codec.name == "png"  # all the video that a sound file can hold
        if not is_cover_art and not container.format.no_file and codec.type == "video":
            return muxer, codec.name
    except (ValueError, av.FFmpegError):
        pass
    raise UsageError(
        f"cannot tell what video to write to {name}; end its name in .y4m, .mp4, .mkv or the like"
    )


def _y4m_header(video: VideoFormat) -> bytes:
    rate, aspect = (f"{ratio.numerator}:{ratio.denominator}" for ratio in (video.fps, video.aspect))
    size = f"W{video.width} H{video.height}"
    return f"YUV4MPEG2 {size} F{rate} Ip A{aspect} C420jpeg XCOLORRANGE=LIMITED\n".encode()


def _image(picture: Picture, codec: str) -> bytes:
    encoder = av.CodecContext.create(codec, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.time_base = picture.width, picture.height, Fraction(1)
    encoder.pix_fmt = {"mjpeg": "yuvj420p", "bmp": "bgr24"}.get(codec, "rgb24")
    encoder.options = dict(OTHER_CODEC_OPTIONS)
    frame = to_frame(picture).reformat(format=encoder.pix_fmt, dst_color_range=ColorRange.JPEG, threads=1)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


class _Container:
    def __init__(self, file: OutputFile, video: VideoFormat, sound_codec: str | None) -> None:
        self._file, self._interval = file, 1 / video.fps
        self._converter = VideoReformatter()
        muxer, codec = _choose_container(file.name)
        formats = [each.name for each in av.Codec(codec, "w").video_formats or ()]
        self._pixels = "yuv420p" if not formats or "yuv420p" in formats else formats[0]
        with muxing_errors(file):
            self._container = open_muxer(file, muxer, has_two_tracks=sound_codec is not None)
            stream = self._container.add_stream(
                codec, video.fps, dict(CODEC_OPTIONS.get(codec, OTHER_CODEC_OPTIONS))
            )
            assert isinstance(stream, av.VideoStream)
            encoder = stream.codec_context
            encoder.width, encoder.height, encoder.pix_fmt = video.width, video.height, self._pixels
            encoder.sample_aspect_ratio, encoder.thread_count = video.aspect, 1
            if self._pixels == "yuv420p":
                encoder.colorspace, encoder.color_range = BT601_MATRIX, ColorRange.MPEG
            self._stream = stream
            self._sound = SoundTrack(self._container, sound_codec) if sound_codec else None

    def put(self, picture: Picture, number: int) -> None:
        with muxing_errors(self._file):
            frame = self._converter.reformat(to_frame(picture), format=self._pixels, threads=1)
            frame.pts, frame.time_base, frame.duration = number, self._interval, 1
            self._container.mux(self._stream.encode(frame))

    def put_sound(self, samples: Samples) -> None:
        if self._sound:
            with muxing_errors(self._file):
                self._sound.put(samples)

    def finish(self) -> None:
        with muxing_errors(self._file), self._container:
            self._container.mux(self._stream.encode(None))
            if self._sound:
                self._sound.finish()
