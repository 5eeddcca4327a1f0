"""Where the nodes and the time steps go, on every level of refinement."""
