"""The instruction-count benchmark. `make bench` runs it; docs/benchmarks.md has the method."""
