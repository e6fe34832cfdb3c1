"""The LDPC codes of 5G NR. Clause and table numbers are those of 3GPP TS 38.212."""
