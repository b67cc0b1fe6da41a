from tacitly.ingest.definitions.knapsack import define

__all__ = ["define"]
