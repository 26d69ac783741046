"""The ways in which people type several numbers into one field."""

import pytest

from napari_adaptive_tv.plugin.shared.inputs import numbers_in


@pytest.mark.parametrize(
    "text", ["2 0.5", "2x0.5", "2 X .5", "2 × 0.5", "2.0, 0.5", "2,0, 0,5"]
)
def test_the_usual_separators_give_the_same_numbers(text):
    assert numbers_in(text, "spacing") == [2, 0.5]


@pytest.mark.parametrize("text", ["x", "2x", "x2"])
def test_an_x_that_separates_nothing_is_refused(text):
    with pytest.raises(ValueError, match="spacing must be a number"):
        numbers_in(text, "spacing")
