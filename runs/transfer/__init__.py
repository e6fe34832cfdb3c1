"""Real files over the link, with a CRC and retransmission."""
