"""Population searches. They know nothing of PV."""

from edge.search.differential import SearchResult, differential_search

__all__ = ["SearchResult", "differential_search"]
