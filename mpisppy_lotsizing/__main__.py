import sys

from mpisppy_lotsizing.cli.main import main

sys.exit(main())
