"""The stages that a frame can pass through, each in a file or a folder of its own.

`registry.STAGES` lists them in order. Each is built from a `Setup`, which describes the job, and takes part only if
that calls for it. A stage that needs to know something of the whole input surveys the source's `samples` for itself.
"""
