# ruff: noqa
# fmt: off
from ipp_torch._chart.chart import Chart as Chart  # noqa: F401  # MOVED
from ipp_torch._chart.chart import Job as Job  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import NEW_PHRASE as NEW_PHRASE  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import NEW_TAG as NEW_TAG  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import Offers as Offers  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import OpenEntries as OpenEntries  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import Requests as Requests  # noqa: F401  # MOVED
from ipp_torch._chart.walk.requests import Walks as Walks  # noqa: F401  # MOVED
