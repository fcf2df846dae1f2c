import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from daq.channels import imu_labels
from daq.mounting import Placement, axes_matrix, mounting_matrix, nearest_axes, place_sensors
from daq.recording import Alignment, Recording, Stream


def test_named_axes_become_forward_left_and_up():
    assert (mounting_matrix("-y", "z", "-x") @ [1, 2, 3]).tolist() == [-2, 3, -1]


def test_a_mirror_image_is_refused_with_the_right_sign():
    with pytest.raises(ValueError, match="left is -y"):
        mounting_matrix("x", "y", "-z")


def test_an_axis_used_twice_is_refused():
    with pytest.raises(ValueError, match="once"):
        mounting_matrix("x", "-x", "z")


@pytest.mark.parametrize("axes", [("-y", "z", "-x"), ("x", "y", "-z")])
def test_the_nearest_axes_of_an_oblique_sensor_keep_its_handedness(axes):
    oblique = Rotation.from_rotvec([20, -15, 25], degrees=True).as_matrix() @ axes_matrix(axes)
    assert nearest_axes(oblique) == axes


def test_placing_swapped_sensors_renames_and_turns_their_channels_and_ranges():
    def stream(site, first):
        labels = imu_labels(site)
        channels = {label: np.array([first + index]) for index, label in enumerate(labels)}
        return Stream(site, np.zeros(1), channels, ranges={labels[0]: first})

    upright = Alignment((0.0, 0.0, 1.0))
    placed = place_sensors(
        Recording("trial", (stream("ankle", 10.0), stream("thigh", 20.0), stream("back", 30.0))),
        {
            "thigh": Placement("ankle", ("-y", "z", "-x"), upright),
            "ankle": Placement("thigh", ("x", "y", "z"), upright),
        },
    )
    thigh, ankle, back = placed.streams
    assert (thigh.name, list(thigh.channels)) == ("thigh", imu_labels("thigh"))
    assert [values[0] for values in thigh.channels.values()] == [-11, 12, -10, -14, 15, -13]
    assert thigh.ranges == {"thigh_acc_z_m_s2": 10.0}
    assert ankle.channels["ankle_acc_x_m_s2"] == 20
    assert back.channels["back_acc_x_m_s2"] == 30
    assert placed.info.alignments == {"thigh": upright, "ankle": upright}
