import io
import os
from dataclasses import replace

import pytest

from service.reports import helper
from tests.support import studies
from tiltwise.reports import figures
from tiltwise.reports.making import figures_in, make
from tiltwise.reports.orders import Order


def undrawn():
    return replace(studies.case("one arm"))


def made(order, study):
    make(order, study, [], output := io.BytesIO())
    return output.getvalue()


def test_with_a_helper_the_archive_is_the_same_and_nothing_is_left_to_draw(monkeypatch):
    order, study = Order(kind="exports.zip", forms=("pdf",)), undrawn()
    alone = made(order, undrawn())
    helper.draw_with_helper(figures_in(order, study))
    monkeypatch.delattr(figures, "Sheet")
    monkeypatch.delattr(figures, "page_of")
    assert made(order, study) == alone


def test_what_a_helper_fails_to_draw_is_drawn_without_it(monkeypatch):
    order, study = Order(kind="report.html"), undrawn()
    parent, draw = os.getpid(), helper._draw

    def the_helper_dies_with_the_first(figures, tickets):
        if os.getpid() != parent:
            tickets.read(helper._TICKET_BYTES)
            os._exit(1)
        os.waitid(os.P_PID, children[0], os.WEXITED | os.WNOWAIT)
        return draw(figures, tickets)

    children, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: children.append(fork()) or children[0])
    monkeypatch.setattr(helper, "_draw", the_helper_dies_with_the_first)
    helper.draw_with_helper(wanted := figures_in(order, study))
    assert [bool(files[0].picture.files) for files in wanted[:2]] == [False, True]
    assert made(order, study) == made(order, undrawn())


@pytest.mark.parametrize("kind", ["tables.rtf", "result.csv"])
def test_an_export_without_figures_asks_for_none(kind):
    assert figures_in(Order(kind=kind), undrawn()) == []
