"""`brote explore`: a page on which one run of the agents grows over the equations' curves."""
