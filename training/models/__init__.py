"""The networks, in PyTorch. `trunk` is the one that restores, in any size, and `meter` is the one that measures."""
