import numpy as np
import pytest
from scipy import ndimage

from tests.running import restore
from tests.scenes import noisy, pan, picture, psnr, shrink
from vsr_cli.methods.temporal import multiframe
from vsr_cli.operators.blur import gaussian
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling

TRUTH = pan(9, 120, 160)


@pytest.mark.parametrize("shape", [(60, 80), (45, 60), (30, 40)])
def test_neighbours_add_detail_at_any_scale(shape):
    low = noisy(np.array([sampling(Grid.between(shape, (120, 160)))(frame) for frame in TRUTH]), 1)
    fused, alone = (psnr(restore(low, "huber", [4], size="160x120", radius=radius), TRUTH[4:5]) for radius in (3, 0))
    assert fused > alone + 0.5


def test_a_given_blur_and_point_sampling_are_undone():
    low = ndimage.convolve(TRUTH, gaussian(1.4)[None])[:, ::2, ::2]
    told, untold = (
        psnr(restore(low, "huber", [4], sampling="point", blur=blur, iterations=60), TRUTH[4:5])
        for blur in ("gaussian:1.4", "none")
    )
    assert told > untold + 2


def test_the_papers_settings_shrug_off_impulse_noise():
    low, rng = shrink(TRUTH, 2), np.random.default_rng(0)
    spoilt = np.where(rng.random(low.shape) < 0.1, 255 * rng.integers(2, size=low.shape), low)
    restored = psnr(restore(spoilt, preset="paper-huber", wanted=[4]), TRUTH[4:5])
    assert restored > psnr(restore(spoilt, "lanczos", [4]), TRUTH[4:5]) + 12
    assert restored > psnr(restore(low, "lanczos", [4]), TRUTH[4:5])


def test_masks_keep_out_what_only_other_frames_show():
    low = shrink(TRUTH, 2)
    low[[2, 3, 5, 6], 20:40, 30:50] = picture(seed=7)[:20, :20]
    masked, plain = (psnr(restore(low, "huber", [4], masks=masks), TRUTH[4:5]) for masks in (True, False))
    assert masked > max(plain + 2, psnr(restore(low, "lanczos", [4]), TRUTH[4:5]))


def test_tiles_leave_no_seam(monkeypatch):
    low = noisy(shrink(pan(5, 240, 400), 2), 3)
    whole = restore(low, "huber", [2])
    monkeypatch.setattr(multiframe, "_TILE", 100)
    assert 0 < np.abs(restore(low, "huber", [2]) - whole).max() < 1
