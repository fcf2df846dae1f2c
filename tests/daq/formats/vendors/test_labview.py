from daq.formats import read_recording

G = 9.80665


def test_labview_segments_are_placed_by_their_clock_times(tmp_path):
    segment = (
        "\nChannels\t1\nDate\t2020/01/01\nTime\t10:00:0{},5\nY_Unit_Label\tg\nX0\t0\n"
        "Delta_X\t0,5\n***End_of_Header***\nX_Value\tplatform acc x\tComment\n\t1,0\n\t2,0\n"
    )
    text = "LabVIEW Measurement\t\n***End_of_Header***\n" + segment.format(0) + segment.format(3)
    (tmp_path / "a.lvm").write_text(text, encoding="utf-8")
    (stream,) = read_recording(tmp_path / "a.lvm").streams
    assert stream.time_s.tolist() == [0, 0.5, 3, 3.5]
    assert stream.channels["platform_acc_x_m_s2"].tolist() == [G, 2 * G] * 2
