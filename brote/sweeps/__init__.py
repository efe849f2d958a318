"""One scenario at many points, each a set of changed values: sweeps, and sensitivity indices."""
