version: 1
description: A smaller network, at little more than the encoder's own time.
method: fuse
parameters:
  network: small
  chroma: noisy
  run_up: 5
