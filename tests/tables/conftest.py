import pytest

from planner import Tables


@pytest.fixture
def tables(tmp_path):
    return Tables(tmp_path)
