"""What travels beside a frame's pixels: rotation, HDR levels, and stereo and spherical layout."""

import struct
from fractions import Fraction

import av
from av.sidedata.sidedata import Type

STEREO_MODES = {1: ("left_right", "right_left"), 2: ("top_bottom", "bottom_top")}  # by AVStereo3DType, as Matroska's


def of(frame: av.VideoFrame) -> dict[Type, bytes]:
    """Return a frame's side data as bytes, by kind."""
    return {kind: bytes(data) for kind in Type if (data := frame.side_data.get(kind)) is not None}


def captions(frame: av.VideoFrame) -> bytes:
    """Return a frame's A/53 closed-caption triplets, without those that are only padding."""
    data = bytes(frame.side_data.get(Type.A53_CC) or b"")
    triplets = (data[at : at + 3] for at in range(0, len(data) - 2, 3))
    return b"".join(
        triplet for triplet in triplets if triplet[0] & 4 and (triplet[0] & 2 or (triplet[1] | triplet[2]) & 0x7F)
    )


def orientation(data: dict[Type, bytes]) -> tuple[int, int, int, int] | None:
    if Type.DISPLAYMATRIX not in data:
        return None
    a, b, _, c, d = struct.unpack_from("=5i", data[Type.DISPLAYMATRIX])
    return a, b, c, d


def stereo_mode(data: dict[Type, bytes]) -> str | None:
    kind, flags = struct.unpack_from("=2i", data.get(Type.STEREO3D, bytes(8)))
    return STEREO_MODES[kind][flags & 1] if kind in STEREO_MODES else None


def projection(data: dict[Type, bytes]) -> tuple[int, ...] | None:
    """Unpack AVSphericalMapping: the kind, yaw, pitch and roll, the left, top, right and bottom bounds, and the
    padding.
    """
    return struct.unpack_from("=4i5I", data[Type.SPHERICAL]) if Type.SPHERICAL in data else None


def has_dynamic_hdr(data: dict[Type, bytes]) -> bool:
    return bool({Type.DYNAMIC_HDR_PLUS, Type.DOVI_METADATA, Type.DOVI_RPU_BUFFER} & data.keys())


def needs_dolby_vision(data: dict[Type, bytes]) -> bool:
    """Return whether the video is Dolby Vision profile 5, whose vdr_rpu_profile is 0.

    AVDOVIMetadata starts with the offset of the header that holds that field.
    """
    metadata = data.get(Type.DOVI_METADATA)
    return metadata is not None and metadata[struct.unpack_from("N", metadata)[0] + 4] == 0


def hdr_options(side_data: dict[Type, bytes]) -> dict[str, str]:
    """Return the ffmpeg options that carry a frame's static HDR metadata."""
    options = {}
    if data := side_data.get(Type.MASTERING_DISPLAY_METADATA):
        *numbers, has_primaries, has_luminance = struct.unpack_from("=22i", data)
        if has_primaries and has_luminance:
            values = [Fraction(n, d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True)]
            rx, ry, gx, gy, bx, by, wx, wy = (round(v * 50_000) for v in values[:8])
            darkest, brightest = (round(v * 10_000) for v in values[8:])
            options["-mastering_display"] = f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"
    if data := side_data.get(Type.CONTENT_LIGHT_LEVEL):
        options["-content_light"] = "{},{}".format(*struct.unpack_from("=2I", data))
    return options
