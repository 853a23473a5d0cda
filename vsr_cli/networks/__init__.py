"""The learned networks: how their inputs are prepared, how they are run, and how their outputs become pictures.

`descriptor` reads the manifest of the shipped weights, and `runtime` loads and tiles a network on one of the
`backends`. Each kind of network has a module that prepares its inputs and applies its outputs: `features`, `fusion` and
`recurrence` for enlarging video, and `chroma`, `denoising`, `dirt`, `doubling`, `fields`, `finishing`, `patches` and
`picture`. `safeguards` bounds what any of them may do. `outside` opens the models that a user names.
"""
