"""``python -m femage`` is the ``femage`` command."""

import sys

from femage.cli import main

if __name__ == "__main__":
    sys.exit(main())
