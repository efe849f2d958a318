"""Whether agents tend to the curve as the population grows."""
