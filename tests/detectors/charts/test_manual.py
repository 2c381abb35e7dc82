import doctest
from pathlib import Path


def test_the_examples_in_the_manual_run_as_printed():
    page = Path(__file__).parents[3] / "docs" / "python.md"
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed
