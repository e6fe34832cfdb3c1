"""The largest inputs that are accepted. They lie above real use, and are checked before allocating."""

FILE_BYTES = 4 << 20  # an experiment or calibration file
MATRIX_FILE_BYTES = 64 << 20
POINTS = 10_000
DROPS = 10_000  # of a cell
ALL_DROPS = 100_000  # of all points of a run
USERS = 1024
ANTENNAS = 128  # and streams for each cache content
CACHES = 64  # different contents: ranks of subsets fit in 63 bits
ARRAY_QUEUES = 100_000  # the cells of a placement delivery array that hold a number
BLOCK_LENGTH = 1_000_000
BLOCKS = 1_000_000  # of a delivery or an ergodic span
SNR_DB = 100
SUBFILES = 100_000  # C(K, t), where whole files are delivered
LISTED_GROUPS = 20_000  # C(K, t + 1), where a scheduler visits every group
FAIR_QUEUES = 20_000  # users × the subfiles that each lacks, where unequal users get weights
UNEQUAL_GROUPS = 256  # C(K, t + 1), where ergodic delivery keeps the statistics of each group
SHARING_USERS = 24  # memory sharing measures the rate of every t
TRIAL_SLOTS = 1 << 22  # blocks of one trial × the users, or the members of all groups where each is weighed
STRETCH_BYTES = 320 << 20  # of the blocks of a trial that must be planned together
CODEWORD_USES = 1 << 22  # of a simulated codeword
MESSAGE_BITS = 1 << 26  # of all simulated messages in one codeword
STORED_BITS = 1 << 31  # of the library, caches and downloads of one simulated delivery
TRANSFER_BYTES = 1 << 30  # the same for `deliver`
TRANSFER_GROUPS = 1000  # subfiles, and groups, for `deliver`
