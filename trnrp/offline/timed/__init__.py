"""A lower bound for storms too large to search, from walks whose repairs are priced by their time."""
