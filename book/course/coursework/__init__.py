"""What the assignments give you: their data, a few helpers, and the public checks."""
