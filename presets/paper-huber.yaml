version: 1
description: The model of Unger et al. 2010, with no masks; it shrugs off impulse noise.
method: huber
parameters:
  radius: 7
  iterations: 150
  # The paper gives no weights. These keep both norms close to L1.
  smoothness: 0.4
  data_knee: 3
  prior_knee: 2
  lens: 0.25
  masks: false
  impulses: true
