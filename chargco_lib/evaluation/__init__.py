"""How good a plan is: in and out of sample, and beside other plans."""
