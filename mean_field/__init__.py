"""The compartment model's declaration and its deterministic solvers."""
