"""Wires and runs a visit, a dry run or a verification."""
