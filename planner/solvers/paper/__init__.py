"""The paper's solver: GLPK, and planes and curve optimised together."""
