"""The placements: who caches which subfile."""
