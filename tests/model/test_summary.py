import numpy as np
import pandas as pd

import smxr
from tests.naive import table


def test_a_row_for_each_jump_of_each_member():
    rows = [("a", "b", 1), ("b", "a", 3), ("b", "c", 2), ("c", "b", 4), ("b", "c", 6)]
    model = smxr.identify(table(rows, ship=[*"XXYYY"]), time_unit="days", by="ship")
    for form in model, model.chunk().transpose("next_state", ...):
        found = smxr.summary(form)
        assert isinstance(found, pd.DataFrame)
        assert found.index.tolist() == [
            tuple("Xab"),
            tuple("Xba"),
            tuple("Ybc"),
            tuple("Ycb"),
        ]
        assert found["count"].tolist() == [1, 1, 2, 1]
        assert found.mean_sojourn.tolist() == [1, 3, 4, 4]
        assert found.parameters.iloc[1] == "low=1.5, high=4.5"


def test_notes_explain_verdicts_and_labels_stay_text():
    humps = np.random.default_rng(0).normal([10, 90], 1, (50, 2)).ravel()
    log = table([("<b>$", "x", t) for t in humps])
    found = smxr.summary(smxr.identify(log, time_unit="hours", families="gamma"))
    for text in repr(found), found._repr_html_():
        assert "Times are in hours." in text
        assert "The test rejects this family; it is kept because it was named." in text
    assert "&lt;b&gt;$" in found._repr_html_()
    assert "<b>" not in found._repr_html_()


def test_a_model_without_jumps_says_so():
    model = smxr.identify(table([("a", None, 1)]), time_unit="hours")
    assert "The model has no jumps." in repr(smxr.summary(model))
