"""Batches for the recurrent network of `sr denoise`, whose result at the input's size is what counts."""

from functools import partial

from training import recurrent

losses = partial(recurrent.losses, shares=(0.15, 1.0))
validate = recurrent.validate
