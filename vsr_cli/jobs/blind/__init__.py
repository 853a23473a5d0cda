"""What `sr blind` adds to a job.

`scenes` finds the blur of each scene, `choice` decides which method undoes it, and `output` shows and saves it.
"""
