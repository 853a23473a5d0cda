version: 1
description: RED-2 over V-BM3D, with the settings of Brifman et al. 2019.
method: red
parameters:
  denoiser: bm3d
  iterations: 40
  chroma_share: 1
  prior_weight: 0.2048
  penalty: 0.0001
  growth: 1.2
  form: admm
  inner: 2
