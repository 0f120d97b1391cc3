"""Runs a study on this machine or a cluster, keeps its results, and writes them out."""

__all__: list[str] = []
