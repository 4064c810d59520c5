"""Heat problems that take more than one linear solve: nonlinear ones, and transients."""
