"""What the footage itself can tell: noise, motion, blur and scene cuts."""
