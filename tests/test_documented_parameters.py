import inspect

import pytest

import mpisppy_lotsizing as ls


@pytest.mark.parametrize("name", [name for name in ls.__all__ if name.islower()])
def test_a_public_function_documents_each_of_its_parameters(name):
    function = getattr(ls, name)
    entries = inspect.getdoc(function).partition("Args:\n")[2].split("\n\n")[0].splitlines()
    documented = [line.split(":")[0].strip() for line in entries if not line.startswith(" " * 8)]
    assert documented == list(inspect.signature(function).parameters)
