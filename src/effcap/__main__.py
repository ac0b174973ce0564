"""`python -m effcap`."""

import sys

from effcap.cli import main

if __name__ == "__main__":
    sys.exit(main())
