"""Train the networks that `sr` ships; docs/training.md says how to run it.

`recipes` says what each network learns from and for how long, and `build` carries a recipe out. It makes a set with
`data`, draws `batches` from it for one of the `models`, lowers one of the `losses` in `fit`, and writes the files with
`export`.
"""
