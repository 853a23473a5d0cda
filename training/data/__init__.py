"""Training data: scenes, what degrades them, and the sets made of both."""
