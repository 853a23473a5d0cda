"""What training minimises.

`fidelity` is the error from the truth. `taught` gives a network the look of `film` or `animation`, with the perceptual
distance in `features`.
"""
