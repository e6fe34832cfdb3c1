"""Random codebooks: the explicit ML search and the computed error of the ensemble."""
