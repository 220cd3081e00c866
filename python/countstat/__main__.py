"""`python -m countstat`."""

import sys

from countstat.cli import main

if __name__ == "__main__":
    sys.exit(main())
