"""`python -m ipmlib.course`: the `ipmlib` command, where its script is not on PATH."""

import sys

from ipmlib.course.cli import main

if __name__ == "__main__":
    sys.exit(main())
