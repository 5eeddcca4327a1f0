"""The terms of the generator, one kind a file. V is the value to the holder of the legs."""
