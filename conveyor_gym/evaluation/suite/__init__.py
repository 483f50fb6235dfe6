"""The benchmark suite: frozen tasks, stored baselines, and the statistics to report."""
