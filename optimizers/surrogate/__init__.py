"""Strategies that fit a model of the cost to every measurement."""
