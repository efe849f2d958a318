"""What the benchmark commands share. It imports in the peers' environment too."""
