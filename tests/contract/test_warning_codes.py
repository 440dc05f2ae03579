"""The manual's table has every warning that the product can give, and no other."""

from collections import Counter

import pytest

from tests.contract.emitted_warnings import emitted_codes, product_sources
from tests.contract.warning_codes import PAGE, described, page

HELPER = """
class Rows:
    def warn(self, code, message):
        self.warnings.append(Notice(code=code, message=message))

def about_redraws(n, code="by_default"):
    yield Notice(code=code, message="")
"""


def test_the_table_has_each_code_that_the_product_gives_once():
    listed = Counter(code for code, _, _ in described())
    emitted = Counter(emitted_codes(product_sources()))
    assert not emitted - listed, "Describe these in warning_codes.toml."
    assert not listed - emitted, "These are listed twice, or the product never gives them."


def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run python -m tests.contract.warning_codes"


@pytest.mark.parametrize(
    ("source", "codes"),
    [
        ('Notice(code="plain", message="not_this")', {"plain"}),
        ('rows.warn("by_place", "not_this")', {"by_place"}),
        ('about_redraws(1, code="by_name")', {"by_name"}),
        ('rows.warn("this_one" if few else "that_one", "")', {"this_one", "that_one"}),
        ('pairs = [("in_pair", fit["not_this"])]\nNotice(code=code)', {"in_pair"}),
        ('KINDS = {"as_key": ""}\nNAME = "as_constant"\nNotice(code=x)', {"as_key", "as_constant"}),
        ("Notice(code=other.code)", set()),
        ('warnings.warn("not_this")\nFieldError(code="nor_this")', set()),
    ],
)
def test_a_code_is_found_however_it_is_written(source, codes):
    assert emitted_codes({"helper.py": HELPER, "user.py": source}) == codes | {"by_default"}


def test_a_code_that_cannot_be_traced_is_not_passed_over():
    with pytest.raises(AssertionError, match=r"user\.py:2"):
        emitted_codes({"user.py": "from elsewhere import CODE\nNotice(code=CODE)"})
