"""Where the nodes and time steps go, decided before any solve."""
