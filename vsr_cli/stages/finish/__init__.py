"""The last steps, which give restored frames their levels, their grain and their exact size."""
