import numpy as np
import pytest

from daq.formats import ChannelMapping, ColumnMapping
from daq.formats.reader import load
from tests.daq.formats.layouts import text

ROWS = np.arange(30.0)


def loaded(tmp_path, content, **mapping):
    (tmp_path / "a.txt").write_text(content)
    return load(tmp_path / "a.txt", ColumnMapping(**mapping))


@pytest.mark.parametrize(
    ("depth", "counts"), [("BitDepth:\t16\tPreciseRate:\t960.0", 2**16), ("", 2**12)]
)
def test_anc_counts_become_volts_by_each_channels_range(tmp_path, depth, counts):
    header = (
        "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tNI\tPolarity:\tBipolar\n"
        f"Trial_Name:\ta\tTrial#:\t1\tDuration(Sec.):\t0.03\t#Channels:\t2\n{depth}\n\n\n\n\n"
        "Name\tF1Z\tL Sol\t\nRate\t960\t960\t\nRange\t10,000\t2500\t"
    )
    result = loaded(tmp_path, text(header, "\t", np.round(ROWS / 960, 6), ROWS, -ROWS, ""))
    (stream,) = result.recording.streams
    np.testing.assert_allclose(stream.time_s, ROWS / 960)
    np.testing.assert_allclose(stream.channels["f1z"], ROWS * 20 / counts)
    np.testing.assert_allclose(stream.channels["l sol"], -ROWS * 5 / counts)
    assert ["calibration" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_trc_markers_with_rounded_times_and_a_hidden_marker(tmp_path, separator):
    header = (
        "PathFileType\t4\t(X/Y/Z)\ta.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
        "240\t240\t30\t2\tmm\nFrame#\tTime\tHeel\t\t\tPlat\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n"
    )
    rows = text(header, "\t", ROWS + 1, np.round(2 + ROWS / 240, 3), ROWS, 0, 0, 5, ROWS, 7)
    columns = {"plat_y": ChannelMapping("platform_pos_y")}
    result = loaded(tmp_path, rows.replace("\t", separator), columns=columns)
    (stream,) = result.recording.streams
    np.testing.assert_allclose(stream.time_s, 2 + ROWS / 240)
    np.testing.assert_allclose(stream.channels["platform_pos_y_m"], ROWS / 1000)
    np.testing.assert_array_equal(stream.channels["heel_x"][:2], [np.nan, 1])
    assert result.warnings == ()
