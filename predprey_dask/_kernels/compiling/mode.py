"""Whether kernels are compiled, as they are for users, or run in checked mode.

In checked mode the very same source runs as plain Python, and every read and write of a row or an
array is tested against its bounds. That is thousands of times slower, but it needs no compiling,
a mistake raises an error that names the row, and a debugger works.
"""

import os

IS_CHECKED = os.environ.get("PREDPREY_CHECKED") == "1"

# How many points a kernel solves side by side. With 32, a row fills four AVX-512 registers, which
# lets the processor overlap their slow divisions. Checked mode has no vectors, and two lanes are
# enough to show whether one disturbs another.
LANES = 2 if IS_CHECKED else 32
