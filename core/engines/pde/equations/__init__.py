"""The problem in the form that the kernels run: scalar expressions, in the coordinates of the grid, as tapes."""
