"""Exercise, barriers, moves of the state and obstacles, applied to the functions on one mesh."""
