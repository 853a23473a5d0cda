"""Turn each field into a frame."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
import av.filter

from vsr_cli.arrays import Array, Shape
from vsr_cli.media.pixel_format import PixelFormat, code_values, from_code_values


def separate_fields(
    frames: Iterable[list[Array]], pix_fmt: PixelFormat, shape: Shape, order: str
) -> Iterator[list[Array]]:
    """Yield two frames for each one, by ffmpeg's bwdif. Each depends on the frame before and the frame after."""
    graph = av.filter.Graph()
    graph.threads = 1
    entry = graph.add_buffer(None, shape[1], shape[0], av.VideoFormat(pix_fmt.planar), time_base=Fraction(1, 25))
    graph.link_nodes(entry, graph.add("bwdif", mode="send_field", parity=order, deint="all"), graph.add("buffersink"))
    graph.configure()

    def ready() -> Iterator[list[Array]]:
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                yield code_values(graph.vpull(), pix_fmt, shape)

    for index, values in enumerate(frames):
        frame = from_code_values(values, pix_fmt, shape)
        frame.pts = index
        graph.vpush(frame)
        yield from ready()
    graph.vpush(None)
    yield from ready()
