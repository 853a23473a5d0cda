"""Work that the picture does not need is left out, and the result shows no sign of it."""

import cv2
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tests.models import save_onnx
from tests.running import restore
from tests.scenes import noisy, pan, psnr, shifted, shrink
from vsr_cli.estimate import blown_up
from vsr_cli.estimate.stillness import changed_cells
from vsr_cli.methods.fuse import traversal
from vsr_cli.networks.runtime import Network, network
from vsr_cli.parallel import route


@pytest.fixture
def sizes(monkeypatch):
    """The height and width of all that the recurrent network is run on."""
    seen, tiled = [], Network.tiled

    def noted(self, planes):
        seen.extend([planes.shape[1:]] * self.descriptor.name.startswith(("medium", "denoise")))
        return tiled(self, planes)

    monkeypatch.setattr(Network, "tiled", noted)
    return seen


def enlarged(frames, zoom):
    return np.array([cv2.resize(each, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC) for each in frames])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["medium-film", "chroma-small"]), *[st.integers(0, 90)] * 2, *[st.integers(1, 40)] * 2)
def test_a_region_gets_the_bytes_that_the_whole_frame_would(name, top, left, height, width):
    loaded, region = network(name, int8=True), np.s_[top : top + height, left : left + width]
    words = np.random.default_rng(top).integers(0, 2**31, (loaded.descriptor.inputs // 4, 101, 110), np.int32)
    np.testing.assert_array_equal(loaded.within(words, region)[:, *region], loaded.tiled(words)[:, *region])


@pytest.mark.parametrize("options", [{"tune": "psnr"}, {"scale": 4}])
def test_only_the_part_that_moves_is_restored_again(sizes, monkeypatch, options):
    truth = pan(8, 384, 384)[:1].repeat(8, 0)
    truth[:, 128:192, 96:192] = pan(8, 64, 96)
    low = shrink(truth, 2).round()
    result = restore(low, **options)
    assert np.prod(sizes[-1]) < 0.6 * 192 * 192
    monkeypatch.setattr(traversal, "changed_region", lambda _: None)
    assert psnr(result, restore(low, **options)) > 50
    assert sizes[-1] == (192, 192)


def test_only_the_part_that_moves_is_denoised_again(sizes, monkeypatch):
    clip = noisy(pan(1, 384, 384), 6).repeat(8, 0)
    clip[:, 128:192, 96:192] = noisy(pan(8, 64, 96), 6)
    result = restore(clip, scale=1, sharpen=0)
    assert np.prod(sizes[-1]) < 0.6 * 192 * 192
    monkeypatch.setattr(traversal, "changed_region", lambda _: None)
    assert psnr(result, restore(clip, scale=1, sharpen=0)) > 50
    assert sizes[-1] == (192, 192)


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([(1, 1), (2, 2), (1, 4), (4, 4)]), st.randoms())
def test_the_least_change_to_any_one_sample_is_seen_at_its_place(height, width, steps, random):
    shapes = [(height, width), *[(-(-height // steps[0]), -(-width // steps[1]))] * 2]
    before = [np.full(shape, 100, np.float32) for shape in shapes]
    assert not changed_cells(before, before).any()
    after, index = [plane.copy() for plane in before], random.randrange(3)
    y, x = (random.randrange(side) for side in shapes[index])
    after[index][y, x] += 1 / 257  # one step of 16-bit video
    down, across = steps if index else (1, 1)
    assert changed_cells(after, before)[y * down // 4, x * across // 4] == 1


def faint_marks(rng, count, shape):
    """For each frame, the coverage of one small thing that differs from the last: a digit, a point or a thin line."""
    marks, kind = np.zeros((count, *shape), np.uint8), rng.choice(["digit", "point", "line"])
    x, y, turn = *rng.integers(30, 60, 2).tolist(), rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    for time, mark in enumerate(marks):
        if kind == "digit":
            cv2.putText(mark, str(time + 2), (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.35, 255, 1, cv2.LINE_AA)
        elif kind == "point":
            mark[y, x + 5 * time] = 255
        else:
            start = np.array([x, y]) + 4 * time
            cv2.line(mark, start.tolist(), np.int32(start + 25 * np.array([np.cos(turn), np.sin(turn)])).tolist(), 255)
    return marks / np.float32(255)


def share_shown(with_marks, without, marks):
    """For each frame, how much of its own mark is in the result, as a share of what is in the source."""
    shown = shrink(with_marks - without, with_marks.shape[1] // marks.shape[1])
    mask = marks - marks.mean(0)  # what tells this frame's mark from the others
    return (shown * mask).sum((1, 2)) / (marks * mask).sum((1, 2))


WAYS = {
    "default": {},
    "fast": {"preset": "fast"},
    "best": {"preset": "best"},
    "4x": {"scale": 4},
    "animation": {"tune": "animation"},
    "denoise": {"scale": 1, "sharpen": 0},
    "model": {"model": "model.onnx"},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("scene", ["still", "blown up"])
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6))
def test_no_shortcut_hides_a_small_faint_or_thin_thing(way, scene, seed):
    rng = np.random.default_rng(seed)
    save_onnx("model.onnx")
    frames = pan(1, 96, 112, seed).repeat(4, 0) if scene == "still" else enlarged(shrink(pan(4, 192, 224, seed), 8), 4)
    marks = rng.uniform(6, 40) * rng.choice([-1, 1]) * faint_marks(rng, 4, (96, 112))
    quick, thorough = (
        share_shown(*(restore(clip.round(), shortcuts=taken, **WAYS[way]) for clip in (frames + marks, frames)), marks)
        for taken in ("true", "false")
    )
    assert (quick > np.minimum(thorough, 1) - 0.2).all(), (quick, thorough)


@pytest.mark.parametrize("shape", [(120, 144), (123, 141)])
def test_a_blown_up_clip_is_restored_from_half_its_size(sizes, monkeypatch, shape):
    truth = pan(6, 256, 288)
    low, truth = (
        each[:, : k * shape[0], : k * shape[1]] for each, k in ((enlarged(shrink(truth, 8), 4), 1), (truth, 2))
    )
    result = restore(low.round())
    assert set(sizes) == {(-(-shape[0] // 2), -(-shape[1] // 2))}
    monkeypatch.setattr(blown_up.BlownUp, "__call__", lambda *_: 0)
    assert psnr(result, truth) > psnr(restore(low.round()), truth) - 0.2
    assert psnr(result, truth) > psnr(restore(low.round(), "lanczos"), truth)


def test_a_subtitle_on_a_blown_up_clip_keeps_its_size(sizes):
    low = np.uint8(enlarged(shrink(pan(9, 256, 288), 8), 4).round().clip(0, 255))
    for frame in low[3:6]:
        cv2.putText(frame, "Later", (20, 110), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 235)
    result = restore(low)
    assert len(result) == 9
    assert set(sizes) == {(128, 144), (64, 72)}
    np.testing.assert_array_equal(result[3:6], restore(low[3:6]))


def test_the_result_makes_no_jump_as_the_size_changes(monkeypatch):
    still = ndimage.gaussian_filter(shrink(pan(1, 256, 288), 2)[0], 1.2)
    low, results = np.array([shifted(still, 0.3 * t, 0.4 * t) for t in range(3)]), []
    for share in 0, 0.1, 0.9, 1:
        monkeypatch.setattr(blown_up.BlownUp, "__call__", lambda *_, share=share: share)
        results.append(restore(low))
    apart = [np.abs(results[a] - results[b]).mean() for a, b in ((0, 1), (2, 3), (0, 3))]
    assert max(apart[:2]) < 0.2 * apart[2]


@given(st.lists(st.integers(0, 9), max_size=30), st.randoms(use_true_random=False))
def test_each_reader_of_a_stream_gets_its_own_items_in_any_order_of_reading(items, random):
    filters = (lambda n: n % 2 == 0, lambda n: n > 6, lambda n: True)
    readers, found = dict(enumerate(route(items, *filters))), [[], [], []]
    while readers:
        index = random.choice(list(readers))
        if (item := next(readers[index], None)) is None:
            del readers[index]
        else:
            found[index].append(item)
    assert found == [list(filter(each, items)) for each in filters]
