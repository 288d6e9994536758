"""The tasks that the page knows, by the names that `task=` has for them."""

from emgtl.app.live._brief import Brief
from emgtl.app.live._continuous import Continuous
from emgtl.app.live._held import Held
from emgtl.app.live._task import Task

TASKS: dict[str, Task] = {"classification": Held(), "events": Brief(), "regression": Continuous()}
