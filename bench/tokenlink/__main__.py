"""`python -m tokenlink`, as torchrun and SLURM launch it."""

import sys

from tokenlink.cli import main

if __name__ == "__main__":
    sys.exit(main())
