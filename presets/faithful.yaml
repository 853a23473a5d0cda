version: 1
description: No learned weights, for evidence and measurement.
method: huber
parameters:
  radius: 6
  iterations: 40
