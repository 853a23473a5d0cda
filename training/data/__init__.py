"""Make the training data.

`scenes` and `cels` draw clean clips from the `sources`, and `chains` damages them with `degradations` and real
`codecs`. Each kind of network has a module that turns those into examples, and `sets` stores them.
"""
