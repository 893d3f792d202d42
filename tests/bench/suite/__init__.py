"""The benchmarks. Each part is a module whose measure(bench) yields Rows."""
