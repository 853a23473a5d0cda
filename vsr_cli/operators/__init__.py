"""Linear operators on float32 planes, each with its exact adjoint."""
