"""The fast solver: GJK, and planes and curve optimised in turn."""
