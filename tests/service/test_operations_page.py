"""The operator's page names every setting, and the true default of every limit."""

import re

from service.settings import ApiSettings
from tests.support.helpers import ROOT
from tiltwise.limits import Limits
from worker.settings import WorkerSettings

PAGE = (ROOT / "docs" / "operations.md").read_text()
UNITS = {"": 1, "MiB": 2**20, "GiB": 2**30, "days": 86_400}


def test_every_setting_is_listed():
    names = ApiSettings.model_fields | WorkerSettings.model_fields
    assert [name for name in names if f"| `{name.upper()}` |" not in PAGE] == []


def test_the_table_of_limits_has_the_defaults():
    stated = {}
    for name in Limits.model_fields:
        row = re.search(rf"\| `{name.upper()}` \| ([\d,]+)(?:\^(\d+))? ?(\w*) \|", PAGE)
        stated[name] = row and int(row[1].replace(",", "")) ** int(row[2] or 1) * UNITS[row[3]]
    assert stated == {name: field.default for name, field in Limits.model_fields.items()}
