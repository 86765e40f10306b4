"""`python -m runtime` is the `geldg` command."""

import sys

from .cli import main

sys.exit(main())
