"""Why the agents leave the homogeneous curve: the gap, split into its causes."""
