"""Work that the picture does not need is left out, and the result shows no sign of it."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tests.running import restore
from tests.scenes import cartoon, noisy, pan, psnr, shifted, shrink
from vsr_cli.estimate import blown_up
from vsr_cli.estimate.stillness import Changes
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
    return np.array([cv2.resize(own, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC) for own in frames])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(["medium-film", "chroma-small"]), *[st.integers(0, 90)] * 2, *[st.integers(1, 40)] * 2)
def test_a_region_gets_the_bytes_that_the_whole_frame_would(name, top, left, height, width):
    own, region = network(name, int8=True), np.s_[top : top + height, left : left + width]
    words = np.random.default_rng(top).integers(0, 2**31, (own.descriptor.inputs // 4, 101, 110), np.int32)
    np.testing.assert_array_equal(own.within(words, region)[:, *region], own.tiled(words)[:, *region])


@pytest.mark.parametrize("options", [{"tune": "psnr"}, {"scale": 4}])
def test_only_the_part_that_moves_is_restored_again(sizes, monkeypatch, options):
    truth = pan(8, 384, 384)[:1].repeat(8, 0)
    truth[:, 128:192, 96:192] = pan(8, 64, 96)
    low = shrink(truth, 2).round()
    result = restore(low, **options)
    assert np.prod(sizes[-1]) < 0.6 * 192 * 192
    monkeypatch.setattr(traversal, "bounds", lambda _: None)
    assert psnr(result, restore(low, **options)) > 50
    assert sizes[-1] == (192, 192)


def test_only_the_part_that_moves_is_denoised_again(sizes, monkeypatch):
    clip = noisy(pan(1, 384, 384), 6).repeat(8, 0)
    clip[:, 128:192, 96:192] = noisy(pan(8, 64, 96), 6)
    result = restore(clip, scale=1, sharpen=0)
    assert np.prod(sizes[-1]) < 0.6 * 192 * 192
    monkeypatch.setattr(traversal, "bounds", lambda _: None)
    assert psnr(result, restore(clip, scale=1, sharpen=0)) > 50
    assert sizes[-1] == (192, 192)


def test_a_drawing_that_a_codec_redrew_counts_as_a_repeat():
    first, changes = np.float32(cartoon(128, 160)), Changes()
    redrawn = first.copy()
    redrawn[40:44, 60:64] += 4 * np.float32([1, -1, -1, 1])
    assert changes([first]).all()
    assert not changes([redrawn]).any()


@pytest.mark.parametrize("side, levels, repeats", [(2, 8, True), (4, 8, False), (8, 3, False)])
def test_a_few_chroma_samples_do_not_make_a_new_drawing(side, levels, repeats):
    luma, chroma, changes = np.float32(cartoon(128, 160)), np.full((64, 80), 128, np.float32), Changes()
    changes([luma, chroma.copy()])
    chroma[24 : 24 + side, 32 : 32 + side] += levels
    assert changes([luma, chroma]).any() != repeats


@pytest.mark.parametrize("change", [(np.s_[40:44, 60:62], 40), (np.s_[40:52, 60:72], 3)], ids=["speck", "faint patch"])
def test_a_small_real_change_is_no_repeat(change):
    first, changes = np.float32(cartoon(128, 160)), Changes()
    second = first.copy()
    second[change[0]] += change[1]
    changes([first])
    assert changes([second])[10, 15] == 1


@pytest.mark.parametrize("shape", [(120, 144), (123, 141)])
def test_a_blown_up_clip_is_restored_from_half_its_size(sizes, monkeypatch, shape):
    truth = pan(6, 256, 288)
    low, truth = (own[:, : k * shape[0], : k * shape[1]] for own, k in ((enlarged(shrink(truth, 8), 4), 1), (truth, 2)))
    result = restore(low.round())
    assert set(sizes) == {(-(-shape[0] // 2), -(-shape[1] // 2))}
    monkeypatch.setattr(blown_up.BlownUp, "__call__", lambda *_: 0)
    assert psnr(result, truth) > psnr(restore(low.round()), truth) - 0.5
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
    assert found == [list(filter(own, items)) for own in filters]
