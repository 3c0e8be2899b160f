"""The signal that carries a resource grid's pilots, which is added to that of its data."""
