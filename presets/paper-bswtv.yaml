version: 1
description: MPG+BSWTV with the settings of Sun and Simon.
method: bswtv
parameters:
  iterations: 30
  # The published η of 2 to 6 would take strong noise for edges here, so it is set from the noise.
  edge: 0
  texture: 0
  decay: 0.8
  patch: 3
  steepness: 20
  width: 3
