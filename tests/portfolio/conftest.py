from contextlib import closing

import pytest

from app.pricer import Pricer
from app.settings import Settings


@pytest.fixture(scope="module")
def pricer():
    with closing(Pricer(Settings())) as made:
        yield made
