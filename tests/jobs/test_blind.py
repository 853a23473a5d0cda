import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy import ndimage

from tests.clips import plane, write_y4m
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.media.images.kernel_file import read_kernel
from vsr_cli.operators import blur
from vsr_cli.planning import blur_scenes as scene_blurs
from vsr_cli.planning.blur_scenes import BlurEstimate

STORED = Path(__file__).parents[1] / "stored"


def difference(found, true):
    found, true = (np.pad(k, [((41 - n) // 2,) * 2 for n in k.shape]) for k in (found, true))
    return np.square(found - true).sum() / np.square(true).sum()


def blurred(frames, kernel):
    return ndimage.convolve(frames, kernel[None])


def found_in(sr, scene, *flags):
    cv2.imwrite("in.png", scene.round().clip(0, 255).astype(np.uint8))
    sr("blind", "in.png", "--estimate-only", "-s", 1, "--save-blur", "k.npy", *flags)
    return np.load("k.npy")


@pytest.mark.parametrize(
    "kernel", [blur.gaussian(1.6), blur.disk(3), blur.motion(9, 30)], ids=["lens", "defocus", "motion"]
)
def test_the_blur_is_found_undone_and_reusable(sr, kernel):
    truth = pan(5, 160, 160)
    write_y4m("in.y4m", noisy(shrink(blurred(truth, kernel), 2), 1))
    sr("blind", "in.y4m", "-o", "out.y4m", "--save-blur", "k.npy")
    sr("video", "in.y4m", "-o", "plain.y4m", "-m", "lanczos")
    assert difference(np.load("k.npy"), kernel) < 0.15
    assert psnr(plane("out.y4m"), truth) > psnr(plane("plain.y4m"), truth) + 2
    sr("video", "in.y4m", "-o", "again.y4m", "-m", "hmrf", "--blur", "k.npy")
    assert np.abs(plane("again.y4m") - plane("out.y4m")).max() <= 1


@pytest.mark.parametrize("method", ["hmrf", "fuse"])
def test_a_picture_is_deblurred_and_a_sharp_one_is_not_harmed(sr, method):
    truth = picture(160, 160)
    for name, kernel, least in ("shaken", blur.motion(7, 100), 24.5), ("sharp", blur.POINT, 42):
        cv2.imwrite(f"{name}.png", blurred(truth[None], kernel)[0].round().astype(np.uint8))
        said = sr(
            "blind", f"{name}.png", "-o", f"{name}-out.png", "-s", 1, "-m", method, "--save-blur", f"{name}-k.png", "-v"
        )
        assert psnr(cv2.imread(f"{name}-out.png", 0), truth) > least and "@@" in said.err
        assert difference(read_kernel(Path(f"{name}-k.png")), kernel) < 0.15


@pytest.mark.parametrize("sampling", ["area", "point"])
def test_sharp_noisy_footage_ends_above_lanczos(sr, sampling):
    truth = blurred(pan(5, 128, 128), blur.gaussian(0.6))
    write_y4m("in.y4m", noisy(shrink(truth, 2) if sampling == "area" else truth[:, ::2, ::2], 4))
    np.save("point.npy", blur.POINT)
    sr("video", "in.y4m", "-o", "out.y4m", "-m", "hmrf", "--blur", "point.npy", "--sampling", sampling)
    sr("video", "in.y4m", "-o", "plain.y4m", "-m", "lanczos", "--sampling", sampling)
    assert psnr(plane("out.y4m"), truth) > psnr(plane("plain.y4m"), truth) + 4


def test_long_edges_do_not_stretch_the_kernel(sr):
    y, x = np.indices((192, 192))
    rails = 110 * ((y + x // 3) // 21 % 2)
    scene = blurred((0.45 * picture(192, 192) + rails)[None], blur.disk(3))
    assert difference(found_in(sr, noisy(scene, 1)[0]), blur.disk(3)) < 0.05


@pytest.mark.parametrize(
    "kernel, most",
    [
        (blur.disk(3.3), 0.01),
        (blur.motion(10, 155), 0.01),
        (blur.arc(12, 20, 2.5), 0.15),
        (blur.arc(12, 200, 2.5), 0.15),
        (blurred(np.pad(blur.motion(9, 70), 4)[None], blur.gaussian(1.2))[0], 0.1),
        (np.outer(*(blur.gaussian(sigma, 15).sum(0) for sigma in (1, 2))), 0.1),
    ],
    ids=["defocus", "streak", "curve", "curve turned round", "streak through a soft lens", "oval"],
)
def test_the_size_and_shape_are_found_closely(sr, kernel, most):
    assert difference(found_in(sr, noisy(blurred(picture(224, 224)[None], kernel), 1)[0]), kernel) < most


@pytest.mark.parametrize("mark", [np.ones((7, 7)), blur.disk(4) > 0], ids=["squares", "dots"])
def test_sharp_marks_of_one_shape_are_not_taken_for_a_blur(sr, mark):
    spots = np.random.default_rng(1).random((1, 192, 192)) < 0.003
    scene = 60 + 130 * np.minimum(blurred(spots.astype(float), mark.astype(float)), 1)
    assert difference(found_in(sr, noisy(scene, 1)[0]), blur.POINT) < 0.05


@pytest.mark.parametrize("period, seed", [(3.2, 0), (4, 0), (5, 0), (5, 1), (6, 3), (7, 3)])
def test_a_fine_weave_is_not_taken_for_a_blur(sr, period, seed):
    y, x = np.indices((192, 192))
    weave = 50 * np.sin((x + 0.6 * y + 0.003 * (y - 96) ** 2) * 2 * np.pi / period)
    scene = 0.6 * picture(192, 192, seed) + 50 + weave * (picture(192, 192, 3 + seed) > 110)
    assert difference(found_in(sr, scene), blur.POINT) < 0.05


def test_a_large_picture_is_searched_where_its_edges_are(sr):
    scene = np.full((1500, 2600), 120.0)
    scene[-700:, -900:] = blurred(np.tile(picture(350, 300), (2, 3))[None], blur.motion(9, 60))[0]
    assert difference(found_in(sr, noisy(scene[None], 1)[0]), blur.motion(9, 60)) < 0.05


@pytest.mark.parametrize("side, size", [(32, 19), (48, 3), (128, 41)])
def test_any_search_size_gives_a_kernel(sr, side, size):
    kernel = found_in(sr, blurred(picture(side, side + 9)[None], blur.motion(6, 0))[0], "--kernel-size", size)
    assert len(kernel) <= size and kernel.min() >= 0 and kernel.sum() == pytest.approx(1)


def test_each_scene_has_its_own_blur(sr):
    scenes = [blurred(pan(3, 128, 128, seed), blur.motion(8, degrees)) for seed, degrees in ((1, 20), (2, 110))]
    write_y4m("in.y4m", np.concatenate([*scenes, np.full((2, 128, 128), 16)]))
    said = sr("blind", "in.y4m", "--estimate-only", "--scale", 1)
    found = [json.loads(line) for line in said.out.splitlines()]
    assert [entry["scene"] for entry in found] == [[0, 3], [3, 6]] and "1 of 3 scenes" in said.err
    assert [entry["degrees"] for entry in found] == pytest.approx([20, 110], abs=6)


def test_a_changing_blur_is_followed_and_a_steady_one_is_pooled():
    def estimates(*sigmas):
        return [
            BlurEstimate((0, 200), 40 + 60 * i, blur.gaussian(sigma, 15).tolist()) for i, sigma in enumerate(sigmas)
        ]

    changing = estimates(1, 1.5, 2.2)
    spans = scene_blurs.steady_spans(changing)
    widths = [blur.moments(scene_blurs.kernel_at(changing, sum(span) // 2))[1][0, 0] ** 0.5 for span in spans]
    assert len(spans) > 8 and widths == sorted(widths) and (widths[0], widths[-1]) == pytest.approx((1, 2.2), abs=0.02)
    assert scene_blurs.steady_spans(estimates(1.5, 1.55, 1.5)) == [(0, 200)]


def test_fog_gets_the_default_blur(sr):
    write_y4m("in.y4m", noisy(np.full((3, 64, 64), 150), 3))
    assert "too few edges" in sr("blind", "in.y4m", "-o", "out.y4m").err
    sr("video", "in.y4m", "-o", "default.y4m")
    np.testing.assert_array_equal(plane("out.y4m"), plane("default.y4m"))
    assert "too few edges" in sr("blind", "in.y4m", "--estimate-only", "--save-blur", "k.npy", code=1).err


@pytest.mark.parametrize(
    "kernel, cause",
    [
        (np.zeros((0, 3)), "empty"),
        ([[1, np.inf]], "not finite"),
        ([[1, -1]], "sums to zero"),
        (np.ones((2, 2, 2)), "2-D"),
        (["a"], "not a blur kernel"),
        (np.ones((1, 999)), "at most 255"),
    ],
)
def test_a_bad_kernel_file_is_named(sr, kernel, cause):
    np.save("k.npy", kernel)
    said = sr("video", "in.mp4", "-o", "out.mp4", "--blur", "k.npy", code=1).err
    assert said.startswith("sr: k.npy: ") and cause in said


def test_an_even_unnormalised_kernel_is_put_right():
    np.save("k.npy", np.full((2, 1), 7, np.uint8))
    np.testing.assert_array_equal(read_kernel(Path("k.npy")), [[0.25], [0.5], [0.25]])


@pytest.mark.parametrize("name", ["kernel-1.npy", "kernel-1.png"])
def test_kernels_in_format_1_open_whole(name):
    np.testing.assert_allclose(read_kernel(STORED / name), np.arange(15).reshape(3, 5) / 105, atol=1e-5)
