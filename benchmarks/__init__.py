"""The figures of docs/accuracy.md and docs/performance.md. Run with `make benchmark`."""
