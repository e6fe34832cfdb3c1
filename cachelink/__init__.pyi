from caching import *  # noqa: F403
from coding import *  # noqa: F403
from phy import *  # noqa: F403
from runs import *  # noqa: F403

__version__: str
