"""How `rate.target_bler` or `rate.file_rate` is made to hold: a back-off, and the search for it."""
