"""A picture job: from a file, a burst or a moment of a video."""
