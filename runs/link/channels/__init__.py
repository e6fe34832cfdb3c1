"""Channels as the link sees them: from random draws to what each side knows, and to what really happens."""
