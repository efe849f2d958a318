"""Many runs of the agents: a plan, workers that run its batches, a store, and the answers."""
