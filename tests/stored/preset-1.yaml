version: 1
description: Every key of format 1. Never edit this file.
extends: faithful
method: huber
parameters:
  radius: 2
  iterations: 40
size: -1x720
blur: gaussian:1.2:7
sampling: point
noise: 2,0.5
strength: 0.8
deinterlace: off
codec: libx265
crf: 20
pixel_format: yuv420p10le
encoder_options:
  preset: slow
