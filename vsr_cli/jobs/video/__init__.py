"""A video job: scan, plan, render the segments, join them."""
