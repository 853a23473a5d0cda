"""What the user asked for.

`model` has the typed settings, and `presets` reads them from YAML. `typed` converts text to their fields, `values` and
`shifts` parse the harder spellings, and `text` decodes a file however an editor saved it.
"""
