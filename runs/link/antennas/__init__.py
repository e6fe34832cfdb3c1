"""Several transmit antennas: one codeword on one beam, or several streams that are added in the air.

Shapes: B blocks, K users, L antennas; a block serves Q users from each of C cache contents: n = C Q streams.
"""
