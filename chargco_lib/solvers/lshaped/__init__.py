"""The L-shaped method: textbook Benders, and the paper's ILSD. Our additions are in ``first_order``."""
