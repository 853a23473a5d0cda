version: 1
description: The reconstruction of Faramarzi et al. 2016, for sr blind.
method: hmrf
parameters:
  radius: 2
  channels: luma
  motion: chained
  rounds: 8
  steps: 8
