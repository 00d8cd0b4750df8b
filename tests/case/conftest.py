import pytest

from tests.case.small_case import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "small")
