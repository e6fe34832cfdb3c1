from .constellation import Constellation as Constellation
from .demapping import demap as demap
from .errors import InputError as InputError
