"""What `sr compare` does: it tries several settings on one sample.

`run` takes a `sample`, gets each candidate's results and `scores`, and lays them out as a `sheet` or a `page`.
"""
