import csv

import numpy as np

from fastspn.results import Result


class Table(Result):
    def __init__(self, **columns):
        self.columns = columns

    def table(self):
        return self.columns

    def _summary(self):
        return "a <b> summary"


def test_csv_keeps_every_digit_and_text_stays_text(tmp_path):
    Table(name=["=1+1", 'a,"b"'], value=np.array([-1 / 3, 1e-300])).to_csv(tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["name", "value"], ["'=1+1", repr(-1 / 3)], ['a,"b"', "1e-300"]]


def test_a_notebook_gets_a_short_and_escaped_table():
    page = Table(name=["<i>"] * 1025)._repr_html_()
    assert "<i>" not in page
    assert "<b>" not in page
    assert page.count("&lt;i&gt;") == 20
    assert "1,005 more rows" in page
