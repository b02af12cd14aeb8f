"""The cases of each assignment, with answers found by a second method. Students never get this package."""
