from .download import Download as Download
from .library import Library as Library
from .messages import payload as payload
from .messages import side_information as side_information
from .placement import Placement as Placement
from .queues import Queues as Queues
from .queues import Requests as Requests
from .scheduling import strongest as strongest
