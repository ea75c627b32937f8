import sys

from crazymader.flight.cli import main

sys.exit(main())
