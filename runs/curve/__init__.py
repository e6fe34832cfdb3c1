"""Error curves of a single binary code: BPSK on AWGN, without caching."""
