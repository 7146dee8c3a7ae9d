"""How tiles are read, and checked against their records and the runs that made them."""
