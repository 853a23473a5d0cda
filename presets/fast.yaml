version: 1
description: A smaller network and rougher motion, for when there is much to do.
method: fuse
parameters:
  network: small
  chroma: noisy
  run_up: 5
  quick: true
