"""What the studies share: how one is run, its data and its cases."""
