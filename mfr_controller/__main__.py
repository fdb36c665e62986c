import sys

from mfr_controller.cli.main import main

sys.exit(main())
