"""What several methods share: scene cuts, windows of frames, and their motion."""
