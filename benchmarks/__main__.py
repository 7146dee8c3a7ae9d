"""python -m benchmarks [NAME ...] [--quick] [--avx2]"""

import sys

from .command import main

sys.exit(main(sys.argv[1:]))
