"""Benchmarks and the validation table: `python -m tests.benchmarks --help`."""
