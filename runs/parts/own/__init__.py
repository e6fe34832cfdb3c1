"""Users' own parts: functions and classes on plain arrays, adapted to the link.

`register` makes a `Part` of one, as `kinds` declares it. When an experiment is read, the part is copied with
all that it uses (`snapshot`). Only that copy ever runs, here or on a worker, through its kind's adapter.
"""
