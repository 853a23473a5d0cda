version: 1
description: No learned weights, for evidence and measurement.
method: huber
repair_network: false
parameters:
  radius: 6
  iterations: 9
