from .theory.envelope import share_memory as share_memory
from .theory.rates import asymptotic_rate as asymptotic_rate
from .theory.table import rate_table as rate_table
