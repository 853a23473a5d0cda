"""Scripts that make the example clip and the README's figures."""
