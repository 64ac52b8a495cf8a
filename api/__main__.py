"""`python -m nomajd`."""

import sys

from nomajd.cli import main

if __name__ == "__main__":
    sys.exit(main())
