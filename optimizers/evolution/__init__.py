"""Strategies that move a search distribution: the CMA-ES family and its relatives."""
