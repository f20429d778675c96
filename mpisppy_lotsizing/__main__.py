import sys

from mpisppy_lotsizing.cli import main

sys.exit(main())
