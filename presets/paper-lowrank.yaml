version: 1
description: Joint RGB low rank with the settings of Mandal et al. 2018.
method: lowrank
parameters:
  channels: rgb
  group: 20
  reach: 12
  scales: 6
  rounds: 9
  rank_weight: 0.5
  basis_weight: 0.1
  basis_threshold: 0.8
  step: 3
  # The paper allows 360; nothing changes after about ten.
  iterations: 10
