"""How a store is changed safely: the lock, the lease and commits."""
