import os
import threading

import imageio_ffmpeg

from vsr_cli.media import ffmpeg


def test_it_starts_while_another_thread_sets_variables():
    """As loading ONNX Runtime does, during the preflight."""
    program, done = imageio_ffmpeg.get_ffmpeg_exe(), threading.Event()

    def meddle():
        while not done.is_set():
            for number in range(200):
                os.putenv(f"SR_TEST_{number}", "1")
            for number in range(200):
                os.unsetenv(f"SR_TEST_{number}")

    thread = threading.Thread(target=meddle)
    thread.start()
    try:
        assert all(ffmpeg._output([program, "-version"]).startswith("ffmpeg version") for _ in range(40))
    finally:
        done.set()
        thread.join()
