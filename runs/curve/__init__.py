"""One code on AWGN, without caching: what a worker runs for an error curve."""
