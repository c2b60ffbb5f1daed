"""Run trnrp from a checkout. The installed `trnrp` command does the same."""

import sys

from trnrp.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
