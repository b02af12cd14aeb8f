"""The paper's figures, for any case."""
