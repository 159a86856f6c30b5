import csv
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from citytraffic.util import files
from citytraffic.util.files import write_csv, write_side_by_side
from citytraffic.util.json_text import from_json, to_json

WORDS = st.none() | st.text('a ,"\né7', max_size=4)


@given(st.lists(st.tuples(st.floats(), st.floats(width=32), st.integers(-9, 9), st.booleans(), WORDS)))
def test_tables_are_written_as_pandas_writes_them(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    kinds = {"a,b": float, "single": np.float32, "whole": int, "flag": bool, "text": "str"}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    table["mixed"] = pd.Series([row[k % 5] for k, row in enumerate(rows)], dtype=object)
    for part in table, table[["text"]]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(files, "_ROWS_AT_ONCE", 3)
            write_csv(part, path)
        assert path.read_bytes() == part.to_csv(index=False, lineterminator="\n").encode()


def test_only_text_is_guarded_against_formulas(tmp_path):
    table = pd.DataFrame({"name": ["=1+1", "-5", -6, "a\rb"], "arc": ["-5", "-1+1", "@a", "7"]})
    write_csv(table, tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "-5"], ["'-5", "'-1+1"], ["-6", "'@a"], ["a\rb", "7"]]


def test_half_a_character_from_a_files_name_survives_json():
    assert from_json(to_json(["caf\udce9", np.arange(2)])) == ["caf\udce9", [0, 1]]


def test_an_error_on_the_other_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        write_side_by_side(lambda: None, lambda: 1 / 0)


def test_nothing_is_still_writing_after_ctrl_c():
    began, interrupted, done = threading.Event(), threading.Event(), []

    def here():
        began.wait()
        interrupted.set()
        raise KeyboardInterrupt

    def there():
        began.set()
        done.append(interrupted.wait())

    with pytest.raises(KeyboardInterrupt):
        write_side_by_side(here, there)
    assert done == [True]
