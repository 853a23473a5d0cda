"""The command line, which is the only code that uses click and rich.

`main` gathers the commands, each of which has a module, and `options` has the flags that they share. `request` turns
flags into a job's request, and `run` executes it, with `progress` and `messages` for the terminal. `supervise` and
`worker` deal with signals and crashes. Heavy modules load inside the commands, so that `--help` is quick.
"""
