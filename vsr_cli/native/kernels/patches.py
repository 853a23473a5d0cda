"""Find, gather and put back 6x6 patches that span all of a picture's channels."""

from vsr_cli.native.kernels.block_match import insert, place_of, ranked
from vsr_cli.native.toolchain.declarations import Floats1, Floats2, Floats3, Ints1, Ints2, Keys
from vsr_cli.native.toolchain.language import f32, kernel, load, splat, total

SIDE = 6


@kernel
def find_alike(
    picture: Floats3, corners: Ints2, other: Floats3, zoom: float, reach: int, lanes: Floats1, keys: Keys, found: Ints2
) -> None:
    """Find, for each corner in `picture`, the flat places of the likest patches in `other`, the same picture at `zoom`.

    Both are padded by two columns, so that a row of a patch can be read as a whole vector; `lanes` masks the rest.
    """
    channels, height, width = other.shape
    for i in range(len(corners)):
        top, left = corners[i, 0], corners[i, 1]
        cy, cx = min(int(top * zoom), height - SIDE), min(int(left * zoom), width - SIDE - 2)
        for k in range(len(keys)):
            keys[k] = ranked(f32(1e30), cy * width + cx)
        for y in range(max(cy - reach, 0), min(cy + reach, height - SIDE) + 1):
            for x in range(max(cx - reach, 0), min(cx + reach, width - SIDE - 2) + 1):
                squares = splat(0)
                for c in range(channels):
                    here, there = (c * picture.shape[1] + top) * picture.shape[2] + left, (c * height + y) * width + x
                    for row in range(SIDE):
                        difference = load(picture, here + row * picture.shape[2]) - load(other, there + row * width)
                        squares += difference * difference
                # The patch itself comes first even among equals, so that every pixel is covered.
                key = ranked(total(squares * load(lanes, 0)) - f32(y == cy and x == cx), y * width + x)
                if key < keys[len(keys) - 1]:
                    insert(keys, 0, key)
        for k in range(len(keys)):
            found[i, k] = place_of(keys[k])


@kernel
def transfer(picture: Floats3, places: Ints1, patches: Floats2, back: bool) -> None:
    """Copy patches out of `picture`, or with `back`, add them into it."""
    width = picture.shape[2]
    for i in range(len(places)):
        top, left = places[i] // width, places[i] % width
        for c in range(picture.shape[0]):
            for y in range(SIDE):
                line, part = picture[c, top + y, left:], patches[i, (c * SIDE + y) * SIDE :]
                for x in range(SIDE):
                    if back:
                        line[x] += part[x]
                    else:
                        part[x] = line[x]
