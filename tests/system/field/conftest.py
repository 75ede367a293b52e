import pytest
from airfield import Airfield


@pytest.fixture
def airfield(start):
    airfield = Airfield(start)
    yield airfield
    airfield.close()
