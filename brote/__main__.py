import sys

from brote.cli import main

sys.exit(main())
