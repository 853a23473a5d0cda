"""How a frame travels from the decoder to the encoder.

A `Frame` carries its planes, its time and what has been measured about it. A `Stage` takes frames and yields frames,
and declares what others must know of it. A `Chain` runs stages one after another and adds up their declarations, and
a `Schedule` works out from those which source frames each part of a job must read. The stages themselves are in
`vsr_cli.stages`.
"""
