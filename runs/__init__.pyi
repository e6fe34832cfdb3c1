from .archive.merging import merge as merge
from .archive.results import Results as Results
from .archive.results import load as load
from .campaign.run import run as run
from .theory.envelope import share_memory as share_memory
from .theory.rates import asymptotic_rate as asymptotic_rate
from .theory.table import rate_table as rate_table
