version: 1
description: Finishes old film and tape; it repairs, crops, takes out repeats, sets the levels and leaves a fine grain.
method: fuse
repair: auto
dedupe: true
crop: auto
grade: auto
grain: auto
square_pixels: true
