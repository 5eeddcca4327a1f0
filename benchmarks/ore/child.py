"""Runs ORE on the master file that the command line names, and prints the processor seconds that it took."""

import sys
import time

if __name__ == "__main__":
    import ORE

    parameters = ORE.Parameters()
    parameters.fromFile(sys.argv[1])
    start = time.process_time()
    ORE.OREApp(parameters, False).run()
    print(time.process_time() - start)
