"""The stages that a frame can pass through, each in a file or a folder of its own.

`registry.STAGES` lists them in order. Each is built from a `Setup`, which describes the job, and takes part only if
that calls for it. Files, pipes, workers, `sr compare`, `sr image --at` and the Python functions all get their chain
from `registry.build_chain`.
"""
