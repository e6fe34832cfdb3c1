"""Binary LDPC codes: matrices, encoders and belief-propagation decoders."""
