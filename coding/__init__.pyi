from .ldpc.bp.decoder import Decoder as Decoder
from .ldpc.bp.settings import DecoderSettings as DecoderSettings
from .random.bounds import converse as converse
from .random.bounds import normal_approximation as normal_approximation
from .random.code import RandomCode as RandomCode
from .random.ensemble import RandomEnsemble as RandomEnsemble
