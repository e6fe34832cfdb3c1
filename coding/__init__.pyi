from .ldpc.bp.decoder import Decoder as Decoder
from .ldpc.bp.settings import DecoderSettings as DecoderSettings
