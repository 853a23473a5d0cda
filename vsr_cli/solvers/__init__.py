"""The papers' optimisation algorithms. They work on arrays and operators, and know nothing of frames or files.

`primal_dual` serves `huber`; `plug_and_play` serves `ppp` and `red`; `weighted_tv` serves `bswtv`; and `low_rank`
serves `lowrank`. `lagged_huber`, `l0_smoothing` and `kernel_fit` serve `hmrf` and the search for a blur. Several of
them use `conjugate_gradients`.
"""
