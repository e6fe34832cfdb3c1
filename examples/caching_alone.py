"""The caching layer alone: three users get three files from one XOR payload on a perfect channel.

It prints:
    48 bits sent for 144 missing ones
    user 1 has b'the first of three'
    user 2 has b'and the second one'
    user 3 has b'then the third one'
"""

import numpy as np

import caching

files = [b"the first of three", b"and the second one", b"then the third one"]
demands = np.array([0, 1, 2])  # this layer counts users and files from 0

library = caching.Library.from_files(caching.Placement(users=3, t=2), files)
caches = [library.cache(user) for user in range(3)]
downloads = [caching.Download(user, caches[user], demands[user]) for user in range(3)]
missing = sum(download.missing_bits[0] for download in downloads)

# One block that serves all three users, and offers each up to 100 bits.
group = caching.strongest(np.array([[0.4, 2.0, 1.1]]), 3)
requests = caching.Queues(demands, library.sizes).serve(group, np.full((1, 3), 100))
_, xor = caching.payload(library, requests)
print(f"{xor.size} bits sent for {missing} missing ones")

for position, user in enumerate(group[0]):
    _, known = caching.side_information(caches, requests, group[:, position])
    downloads[user].store(requests, position, xor ^ known)
for user, download in enumerate(downloads):
    print(f"user {user + 1} has {download.file(demands[user]).tobytes()!r}")
