"""Bits and sets of users: placement, queues, scheduling, XOR payloads and reassembly."""
