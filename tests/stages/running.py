"""Clips whose truth is known, and a way to put one through a job that does nothing but the stage under test."""

import subprocess

import cv2
import numpy as np

from benchmarks import damage
from tests.clips import QUICK, SR, plane, write_y4m
from tests.scenes import picture, shifted

ALONE = *QUICK, "--scale", 1


def sliding(places, height=128, width=192, seed=0):
    """A coloured scene that the camera sees from each of those places along it."""
    scene = cv2.GaussianBlur(picture(height, width + 2 * int(max(places) // 2) + 16, seed), (0, 0), 0.7)
    tints = np.random.default_rng(seed).uniform(90, 166, (2, 6))
    planes = [scene, *(np.float32(np.interp(scene, np.linspace(30, 230, 6), tint)) for tint in tints)]
    luma, *chroma = (np.array([shifted(p, 0, place)[:, :width] for place in places]) for p in planes)
    return [luma, *(p.reshape(len(places), height // 2, 2, width // 2, 2).mean((2, 4)) for p in chroma)]


def footage(count=16, seed=0, **size):
    return [
        p.round() for p in damage.grain(sliding(1.3 * np.arange(count), seed=seed, **size), np.random.default_rng(0))
    ]


def planes(path):
    return [plane(path, index) for index in range(3)]


def through(sr, clip, *options, output="out.y4m"):
    write_y4m("in.y4m", *clip)
    sr("video", "in.y4m", "-o", output, "--overwrite", *ALONE, "--deinterlace", "off", *options)
    return planes(output) if len(clip) > 1 else [plane(output)]


def piped(source, *options):
    """The luma that a job gives when it reads that file from a pipe."""
    with open(source, "rb") as stream:
        words = [*SR, "video", "-", "-o", "piped.nut", "--overwrite", *map(str, [*ALONE, *options])]
        subprocess.run(words, stdin=stream, check=True)
    return plane("piped.nut")
