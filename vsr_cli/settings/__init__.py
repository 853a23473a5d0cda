"""What the user asked for: typed settings, their spellings, and presets."""
