"""`python -m mfr_controller.nodes NODE …` starts a node where `ros2 run` is not installed."""

import sys

from mfr_controller.nodes.main import NODES, main

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    print(f"Name a node first: {', '.join(NODES)}.", file=sys.stderr)
    sys.exit(2)
sys.exit(main(sys.argv[1], sys.argv[2:]))
