"""A measured channel as people save it. `reading.read_channel` is the way in.

There is one rule. A file is read when its header, its variables' names or the keys settle what it holds, and
is otherwise refused with what was found and the key to give. Plain numbers with no sign of another meaning
are gains. A key overrules whatever the names say.
"""
