"""Work: plan it, run it here or on a cluster, resume it, and publish the result."""
