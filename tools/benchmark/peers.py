"""The other codecs, each with one thread, no look-ahead, no reordering and one key frame."""

from __future__ import annotations

from dataclasses import dataclass

X265_LOW_DELAY = (
    "log-level=none:info=0:bframes=0:rc-lookahead=0:cutree=0:scenecut=0:keyint=-1"
    ":frame-threads=1:pools=none:wpp=0"
)
X264 = "-c:v libx264 -preset veryslow -tune psnr,zerolatency -x264-params keyint=infinite:scenecut=0"
VPX_LOW_DELAY = "-lag-in-frames 0 -g 9999 -auto-alt-ref 0"
AOM = "-c:v libaom-av1 -lag-in-frames 0 -g 9999 -aq-mode 0"
VVENC_LOW_DELAY = (
    "PicReordering=0:GOPSize=8:IntraPeriod=-1:DecodingRefreshType=0:POC0IDR=1:MCTF=0:BIM=0:STA=0"
)
BUCKET = "-b:v {rate} -maxrate {rate} -bufsize {buffer}"
CONSTANT_RATE = (
    "-qmin 2 -qmax 63 -b:v {rate} -minrate {rate} -maxrate {rate} -bufsize {buffer}"
    " -rc_init_occupancy {buffer}"
)

# On a link each peer gets its best tuning for each clip: (target as a share of the link, buffer in seconds).
LINK_TUNINGS = tuple((share, seconds) for share in (0.7, 0.85, 1.0) for seconds in (0.2, 0.5))


@dataclass(frozen=True)
class Peer:
    title: str
    options: str  # for ffmpeg, with {q}, or with {rate} and {buffer}
    quantisers: tuple[int, ...] = ()

    def at_quantiser(self, quantiser: int) -> str:
        return self.options.format(q=quantiser)

    def tunings(self, bits_per_second: int) -> list[str]:
        return [
            self.options.format(rate=int(share * bits_per_second), buffer=int(seconds * bits_per_second))
            for share, seconds in LINK_TUNINGS
        ]


H26X_QUANTISERS = (47, 42, 37, 32, 27, 22)
OLD_QUANTISERS = (31, 22, 14, 9, 5, 3)

# x264, x265 and VVenC get a finer key frame than their defaults, which is worth much on still scenes.
QUALITY_PEERS = {
    "h261": Peer("H.261", "-c:v h261 -g 9999 -mbd rd -trellis 1 -q:v {q}", OLD_QUANTISERS),
    "h263p": Peer(
        "H.263+",
        "-c:v h263p -g 9999 -mbd rd -trellis 1 -flags +mv4+aic+loop -umv 1 -aiv 1 -q:v {q}",
        OLD_QUANTISERS,
    ),
    "x264": Peer("x264 veryslow", X264 + ":ipratio=2.8 -qp {q}", H26X_QUANTISERS),
    "vp9": Peer(
        "VP9 good, speed 0",
        f"-c:v libvpx-vp9 {VPX_LOW_DELAY} -deadline good -cpu-used 0 -b:v 0 -crf {{q}}",
        (63, 56, 47, 37, 26, 15),
    ),
    "x265": Peer(
        "x265 veryslow",
        f"-c:v libx265 -preset veryslow -tune psnr -x265-params {X265_LOW_DELAY}:ipratio=2.8 -qp {{q}}",
        H26X_QUANTISERS,
    ),
    "aom": Peer(
        "libaom AV1 good, speed 1", AOM + " -usage good -cpu-used 1 -b:v 0 -crf {q}", (63, 54, 42, 30, 18)
    ),
    "vvenc": Peer(
        "VVenC H.266 slow",
        "-pix_fmt yuv420p10le -c:v libvvenc -preset slow -qpa 0"
        f" -vvenc-params {VVENC_LOW_DELAY}:IntraQPOffset=-7 -qp {{q}}",
        (43, 37, 31, 25, 20),
    ),
}

LINK_PEERS = {
    "vp8-rt": Peer(
        "VP8 real-time", f"-c:v libvpx {VPX_LOW_DELAY} -deadline realtime -cpu-used -4 {CONSTANT_RATE}"
    ),
    "x264-cbr": Peer("x264 veryslow, zero latency", f"{X264} {BUCKET}"),
    "vp9-rt": Peer(
        "VP9 real-time", f"-c:v libvpx-vp9 {VPX_LOW_DELAY} -deadline realtime -cpu-used 5 {CONSTANT_RATE}"
    ),
    "x265-cbr": Peer(
        "x265 slow", f"-c:v libx265 -preset slow -tune psnr -x265-params {X265_LOW_DELAY} {BUCKET}"
    ),
    "aom-rt": Peer("libaom AV1 real-time", f"{AOM} -usage realtime -cpu-used 6 {CONSTANT_RATE}"),
}
