"""Plan the work, run it here or on a cluster, resume it, and publish the result.

A `request` holds a command's flags. `paths` pairs each input with an output, and `batch` hands the pairs to `video` or
`image`, with the method that `method_config` sets up. `workspace` makes each output appear whole or not at all.
`findings`, `summary` and `report` say what was found and done. `one_file` and `in_memory` serve the Python functions.
"""
