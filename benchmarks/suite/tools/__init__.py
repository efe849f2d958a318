"""One module for each simulator, with one function for each workload.

A function takes the size, the seed and a stopwatch, which it puts around building and running.
It returns the figures that show which epidemic it simulated.
"""
