"""From a trained network to the files that sr loads."""
