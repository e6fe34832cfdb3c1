from .constellation import Constellation as Constellation
from .demapping import demap as demap
from .discrete import DiscreteChannel as DiscreteChannel
from .discrete import binary_symmetric as binary_symmetric
from .discrete import erasure as erasure
from .errors import InputError as InputError
