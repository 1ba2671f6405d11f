import sys

from tradepit_server.cli.main import main

sys.exit(main())
