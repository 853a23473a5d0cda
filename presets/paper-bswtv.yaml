version: 1
description: MPG+BSWTV with the settings of Sun and Simon.
method: bswtv
parameters:
  iterations: 30
  edge: 6
  texture: 0
  decay: 0.8
  patch: 3
  steepness: 20
  width: 3
