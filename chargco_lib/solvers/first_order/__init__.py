"""Our first-order method, which does the work of the default solve. It is not in the paper."""
