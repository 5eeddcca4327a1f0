"""The estimates of each figure's error: from the mesh, and from the orders left out."""
