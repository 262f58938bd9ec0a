"""The recordings, scores and methods of the benchmark of cleaning."""
