"""What every discretisation shares: the equation, whole cells, and the solver's protocol."""
