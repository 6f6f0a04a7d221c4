"""`python -m pmlmc`, the same as the `pmlmc` command."""

import sys

from pmlmc.cli.main import main

sys.exit(main())
