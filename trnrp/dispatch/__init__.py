"""A live outage: its journal, the next stop and restoration estimates."""
