"""What `sr blind` adds to a job: the blur of each scene, and showing and saving it."""
