import doctest
import os
import subprocess
from itertools import count, islice

import numpy as np
import pytest

import vsr_cli
from tests.clips import SR
from tests.scenes import pan, psnr, shrink
from vsr_cli import api

pytestmark = pytest.mark.end_to_end


def test_every_public_function_has_an_example_that_runs():
    examples = [test for test in doctest.DocTestFinder().find(api) if test.examples]
    assert {test.name.split(".")[-1] for test in examples} == {name for name in vsr_cli.__all__ if name.islower()}
    assert not any(doctest.DocTestRunner().run(test).failed for test in examples)


@pytest.mark.parametrize("kind, white", [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.float64, 1)])
def test_any_type_goes_in_and_comes_out(kind, white):
    truth = pan(4, 64, 64)
    frames = (np.stack([shrink(truth, 2)] * 3, -1).clip(0, 255) * (white / 255)).astype(kind)
    result = np.array(list(vsr_cli.enlarge_video(frames)))
    plain = np.array([vsr_cli.enlarge(frame, method="lanczos") for frame in frames])
    assert result.dtype == plain.dtype == kind
    assert psnr(result[..., 1] * (255 / white), truth) > psnr(plain[..., 1] * (255 / white), truth) + 1


def test_an_endless_stream_is_read_only_a_little_ahead():
    numbers = count()
    frames = (np.full((16, 16), 100 + n % 50, np.uint8) for n in numbers)
    assert [int(frame[0, 0]) for frame in islice(vsr_cli.enlarge_video(frames), 3)] == [100, 101, 102]
    assert next(numbers) < 30 + 3 * os.cpu_count()


@pytest.mark.parametrize(
    "call, hint",
    [
        (lambda: vsr_cli.enlarge(np.zeros((4, 4, 5))), "shape"),
        (lambda: vsr_cli.enlarge(np.zeros((4, 4)), 9), "from 1 to 8"),
        (lambda: vsr_cli.denoise(np.zeros((4, 4)), nois=3), "did you mean 'noise'"),
        (lambda: vsr_cli.denoise(np.full((4, 4), np.nan)), "not finite"),
        (lambda: list(vsr_cli.denoise_video([np.zeros((4, 4)), np.zeros((4, 5))])), "alike"),
    ],
)
def test_mistakes_raise(call, hint):
    with pytest.raises(vsr_cli.UsageError, match=hint):
        call()


@pytest.mark.parametrize(
    "words, offered", [("sr video -m b", ["bm3d", "bswtv", "bicubic"]), ("sr image -p fa", ["faithful", "fast"])]
)
def test_the_shell_is_offered_methods_and_presets(words, offered):
    asking = os.environ | {"_SR_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": "3"}
    assert subprocess.check_output(SR, env=asking, text=True).split() == [f"plain,{name}" for name in offered]


def test_the_manuals_example_runs():
    result = doctest.testfile("../docs/python.md")
    assert result.attempted and not result.failed
