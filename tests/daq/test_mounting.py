import pytest

from daq.mounting import mounting_matrix


def test_named_axes_become_forward_left_and_up():
    assert (mounting_matrix("-y", "z", "-x") @ [1, 2, 3]).tolist() == [-2, 3, -1]


def test_a_mirror_image_is_refused_with_the_right_sign():
    with pytest.raises(ValueError, match="left is -y"):
        mounting_matrix("x", "y", "-z")


def test_an_axis_used_twice_is_refused():
    with pytest.raises(ValueError, match="once"):
        mounting_matrix("x", "-x", "z")
