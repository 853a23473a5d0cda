"""Make test media with real codecs, and read results back."""

import os
import subprocess
import sys

import av
import imageio_ffmpeg
import numpy as np
import pytest

FFMPEG = imageio_ffmpeg.get_ffmpeg_exe()
SR = [sys.executable, "-m", "vsr_cli"]
QUICK = "--method", "lanczos"


def windows_lacks(what):
    """Skip a test on Windows, naming what it needs that Windows does not have."""
    return pytest.mark.skipif(os.name == "nt", reason=f"Windows has no {what}")


def ffmpeg(*words):
    done = subprocess.run([FFMPEG, "-v", "error", "-nostdin", "-y", *map(str, words)], capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def banner(path):
    return subprocess.run([FFMPEG, "-v", "verbose", "-i", path], capture_output=True, text=True).stderr


def bars(seconds=0.4, size="96x64", rate=25):
    return "-f", "lavfi", "-i", f"testsrc2=size={size}:rate={rate}:duration={seconds}"


def tone(seconds=0.4):
    return "-f", "lavfi", "-i", f"sine=duration={seconds}"


def beep_at(moment, seconds):
    return "-f", "lavfi", "-i", f"aevalsrc='sin(3000*t)*between(t,{moment},{moment}+0.1)':d={seconds}:s=48000"


def beep_time(path):
    with av.open(f"file:{path}") as file:
        for frame in file.decode(audio=0):
            samples = frame.to_ndarray()[0]
            loud = np.flatnonzero(
                np.abs(samples / (np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else 1)) > 0.3
            )
            if len(loud):
                return frame.time + loud[0] / frame.sample_rate
    raise AssertionError("no beep")


def decode(path):
    with av.open(f"file:{path}") as file:
        return list(file.decode(video=0))


def times(path):
    return np.array([frame.time for frame in decode(path)])


def plane(path, index=0):
    """One plane of every frame, in code values."""
    frames = decode(path)
    kind = np.uint16 if frames[0].format.components[0].bits > 8 else np.uint8
    planes = [frame.planes[index] for frame in frames]
    return np.array([np.frombuffer(p, kind).reshape(p.height, -1)[:, : p.width] for p in planes], np.float32)


def as_shown(path):
    """The first frame as a player draws it, reduced to a few RGB cells."""
    cells = ffmpeg(
        "-i",
        f"file:{path}",
        "-frames:v",
        1,
        "-vf",
        "scale=96:96,scale=6:4:flags=area+full_chroma_int+accurate_rnd,format=rgb24",
        "-f",
        "rawvideo",
        "-",
    )
    return np.frombuffer(cells, np.uint8).astype(float)


def packets(path, kind):
    with av.open(f"file:{path}") as file:
        return [
            (p.stream.language, float(p.pts * p.time_base), bytes(p))
            for p in file.demux()
            if p.size and p.stream.type == kind
        ]


def write_y4m(path, *planes, layout=None):
    count, height, width = planes[0].shape
    layout = layout or ("mono" if len(planes) == 1 else "420jpeg")
    kind, peak = ("<u2", 65535) if layout.endswith(("10", "16")) else ("u1", 255)
    with open(path, "wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C{layout}\n".encode())
        for index in range(count):
            file.write(b"FRAME\n")
            file.writelines(np.rint(p[index].clip(0, peak)).astype(kind).tobytes() for p in planes)


def length(path):
    """In seconds, as a player shows it."""
    with av.open(f"file:{path}") as file:
        return file.duration / av.time_base


def codecs(path, kind):
    with av.open(f"file:{path}") as file:
        return [stream.codec_context.codec.canonical_name for stream in file.streams if stream.type == kind]
