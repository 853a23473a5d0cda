"""Run vapoursynth-bm3dcpu on a .npy clip and print its seconds. It is a script, since it needs a newer Python."""

import sys
import time
from typing import Any

import numpy as np
import vapoursynth as vs


def main(source: str, target: str, sigma: float, threads: int) -> None:
    frames, vs.core.num_threads = np.load(source).astype(np.float32) / 255, threads
    blank = vs.core.std.BlankClip(width=frames.shape[2], height=frames.shape[1], length=len(frames), format=vs.GRAYS)

    def fill(n: int, f: Any) -> Any:
        frame = f.copy()
        np.asarray(frame[0])[:] = frames[n]
        return frame

    clip = vs.core.std.ModifyFrame(blank, blank, fill)
    settings = {"sigma": 1.33 * sigma, "radius": 2, "block_step": 4}  # its σ is on a scale of its own
    began = time.perf_counter()
    final = vs.core.bm3dcpu.BM3Dv2(clip, ref=vs.core.bm3dcpu.BM3Dv2(clip, **settings), **settings)
    result = np.array([np.array(frame[0]) for frame in final.frames()])
    print(time.perf_counter() - began)
    np.save(target, 255 * result)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
