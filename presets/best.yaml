version: 1
description: A larger network that reads each scene in both directions.
method: fuse
parameters:
  network: large
