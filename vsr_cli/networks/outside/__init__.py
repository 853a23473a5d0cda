"""Open the models that the user names, whose files are untrusted.

`files` finds and hashes a model. `trial` runs it in a separate process to learn what it takes and gives, on the engine
that `backend` opens. `model` puts these together.
"""
