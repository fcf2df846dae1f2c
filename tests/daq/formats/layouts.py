"""One signal, written as each maker's program writes it.

`STANDS` take a centre of pressure in cm, and `WALKS` an acceleration in m/s², as rows of axes.
"""

import struct
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
from scipy.io import savemat

G = 9.80665
LOAD_N = 700.0
NEAR_MIDNIGHT = datetime(2024, 1, 31, 23, 59, 59)


def text(header, separator, *columns):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    cells = ([one if isinstance(one, str) else f"{one:.16g}" for one in row] for row in rows)
    return "".join(f"{line}\n" for line in (header, *map(separator.join, cells)))


def stamps(time_s, form):
    moments = (NEAR_MIDNIGHT + timedelta(seconds=one) for one in time_s)
    return [moment.strftime(form) for moment in moments]


def save_c3d(path, rate_hz, analogs, markers=1, is_plate=False):
    file = pytest.importorskip("ezc3d").c3d()
    values = np.array([one for _, one in analogs.values()], float)
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"] = analog["RATE"]["value"] = [float(rate_hz)]
    point["LABELS"]["value"], point["UNITS"]["value"] = [f"M{n}" for n in range(markers)], ["mm"]
    analog["LABELS"]["value"] = list(analogs)
    analog["UNITS"]["value"] = [unit for unit, _ in analogs.values()]
    file["data"]["points"] = np.ones((4, markers, values.shape[1]))
    file["data"]["analogs"] = values[None]
    if is_plate:  # of type 2, on the first six channels, with the laboratory's axes
        plate = file["parameters"]["FORCE_PLATFORM"]
        corners = np.array([[200.0, -200, -200, 200], [300, 300, -300, -300], [0, 0, 0, 0]])
        plate["USED"]["value"], plate["TYPE"]["value"] = np.array([1]), np.array([2])
        plate["CHANNEL"]["value"] = np.arange(1, 7)[:, None]
        plate["CORNERS"]["value"], plate["ORIGIN"]["value"] = corners[..., None], np.zeros((3, 1))
    file.write(str(path.with_suffix(".c3d")))
    path.with_suffix(".c3d").rename(path)


def xdf_bytes(streams):
    """Each is (name, times, channels or texts), and then perhaps its host and its clock offset."""
    pytest.importorskip("pyxdf")

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, time_s, channels, *more) in enumerate(streams, 1):
        host, offset_s = more or ("", None)
        if isinstance(channels, list):
            form, count, rate_hz, described = "string", 1, 0, ""
            samples = b"".join(
                struct.pack("<BdBI", 8, at_s, 4, len(text.encode())) + text.encode()
                for at_s, text in zip(time_s, channels, strict=True)
            )
        else:
            form, count, rate_hz = "double64", len(channels), (len(time_s) - 1) / np.ptp(time_s)
            described = "".join(
                f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
                for label, (unit, _) in channels.items()
            )
            rows = np.column_stack([time_s, *(values for _, values in channels.values())])
            samples = b"".join(b"\x08" + row.astype("<f8").tobytes() for row in rows)
        header = (
            f"<info><name>{name}</name><type>x</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate_hz:.0f}</nominal_srate><hostname>{host}</hostname>"
            f"<channel_format>{form}</channel_format><desc><channels>{described}</channels>"
            "</desc></info>"
        )
        content += chunk(2, struct.pack("<I", number) + header.encode())
        if offset_s is not None:
            content += chunk(4, struct.pack("<Idd", number, time_s[0], offset_s))
        content += chunk(3, struct.pack("<IBI", number, 4, len(time_s)) + samples)
    return content


def save_xdf(path, streams):
    path.write_bytes(xdf_bytes(streams))
    return path


def save_opal(path, sensors, rate_hz, version=5):
    """`sensors` gives each label its times in s, its acceleration and its angular rate."""
    with h5py.File(path, "w") as file:
        file.attrs["FileFormatVersion"] = version
        serials = [f"SI-00{number}" for number in range(len(sensors))]
        for serial, (label, (time_s, acc, gyr)) in zip(serials, sensors.items(), strict=True):
            if version == 5:
                node = file.create_group(f"Sensors/{serial}")
                about = node.create_group("Configuration").attrs
                about["Label 0"], about["Sample Rate"] = np.bytes_(label), rate_hz
                node["Accelerometer"], node["Gyroscope"] = acc, gyr
                node["Gyroscope"].attrs["Units"] = np.bytes_("rad/s")
            else:
                node = file.create_group(serial)
                node.attrs["SampleRate"] = rate_hz
                node["Calibrated/Accelerometers"], node["Calibrated/Gyroscopes"] = acc, gyr
            node["Time"] = np.round(1.7e15 + 1e6 * time_s).astype(np.uint64)
        if version < 5:
            file.attrs["CaseIdList"] = np.array([f"{serial}\0x".encode() for serial in serials])
            file.attrs["MonitorLabelList"] = np.array([label.encode() for label in sensors])
    return path


def opal(version):
    def write(path, t, hz, *acc):
        save_opal(path, {"Lumbar": (t, np.column_stack(acc), np.zeros((len(t), 3)))}, hz, version)

    return write


def tdms_steps_in(unit, per_s, key="wf_xunit_string"):
    def write(path, t, hz, x, y):
        nptdms = pytest.importorskip("nptdms")
        about = {"wf_increment": per_s / hz, key: unit, "unit_string": "cm"}
        with nptdms.TdmsWriter(path) as writer:
            channels = {"cop_x": x, "cop_y": y}.items()
            writer.write_segment([nptdms.ChannelObject("g", *one, about) for one in channels])

    return write


def opensim(separator):
    def write(path, t, hz, x, y):
        names = ["time", *(f"ground_force_{kind}{axis}" for kind in "vp" for axis in "xyz")]
        header = f"stand\nversion=1\nnRows={len(t)}\ninDegrees=yes\nendheader\n"
        return text(header + "\t".join(names), separator, t, 2, LOAD_N, 1, x / 100, 0, -y / 100)

    return write


def stacked(header):
    def write(path, t, hz, *acc):
        return text(header, ",", t, *acc)

    return write


def c3d_plate(path, t, hz, x, y):
    loads = [0 * x, 0 * x, 0 * x + LOAD_N, 10 * y * LOAD_N, -10 * x * LOAD_N, 0 * x]
    names = ("Fx1", "Fy1", "Fz1", "Mx1", "My1", "Mz1")
    analogs = {n: ("N" if n < "M" else "Nmm", one) for n, one in zip(names, loads, strict=True)}
    save_c3d(path, hz, analogs, is_plate=True)


def xdf_in_batches(path, t, hz, x, y):
    late_s = np.resize(np.repeat([0, 1.2, 1.2, 0], 5), len(t)) / hz
    plate = ("Plate", 900 + t + late_s, {"cop_x": ("cm", x), "cop_y": ("cm", y)})
    save_xdf(path, [("EEG", 900 + t, {"Cz": ("microvolts", x)}), plate])


def tdms_with_stamps(path, t, hz, x, y):
    nptdms = pytest.importorskip("nptdms")
    when = np.datetime64(NEAR_MIDNIGHT, "us") + np.round(1e6 * t).astype("timedelta64[us]")
    with nptdms.TdmsWriter(path) as writer:
        channels = {"When": when, "cop_x_cm": x, "cop_y_cm": y}
        writer.write_segment([nptdms.ChannelObject("g", *one) for one in channels.items()])


def vicon(path, t, hz, x, y):
    frame, sub = np.divmod(np.arange(len(t)), 4)
    header = (
        f"Events\n25\nSubject,Context,Name,Time (s)\nS,Left,Foot Strike,1.2\n\nDevices\n{hz}\n"
        ",,Plate - Force,Plate - CoP,,\nFrame,Sub Frame,Fz,Cx,Cy\n,,N,mm,mm"
    )
    markers = f"\nTrajectories\n{hz / 4}\n,,S:M1,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm"
    return text(header, ",", frame + 7, sub, -LOAD_N, 10 * x, 10 * y) + text(
        markers, ",", frame[::4] + 7, 0, 1, 2, 3
    )


def qualisys(names):
    def write(path, t, hz, x, y):
        header = f"NO_OF_SAMPLES\t{len(t)}\nFREQUENCY\t{hz}\nDATA_INCLUDED\tForce{names}"
        first = (1 + np.arange(len(t)), t) if names else ()
        return text(header, "\t", *first, 0, 0, LOAD_N, 0, 0, 0, 10 * x, 10 * y, 0)

    return write


def mobilised(path, t, hz, *acc):
    back = {"Acc": np.column_stack(acc) / G, "Timestamp": 1.7e9 + t, "Fs": {"Acc": hz}}
    savemat(path, {"data": {"TimeMeasure1": {"Test5": {"Trial1": {"SU": {"LowerBack": back}}}}}})


def trigno(names, rates, with_times=False):
    def write(path, t, hz, *acc):
        header = (
            "Application:, Trigno Discover (1.6.4)\nDate/Time:, 4/12/2022 5:23:09 PM\n"
            f"Collection Length (seconds):, {len(t) / hz}\nSensor 1 (111)\nsensor mode: 55\n"
            + ", ".join(names.format(axis=axis, hz=hz) for axis in "XYZ")
            + "\n"
            + ", ".join([rates.format(hz=hz)] * 3 * bool(rates))
        )
        columns = [one for axis in acc for one in [t] * with_times + [axis / G]]
        return text(header.rstrip(), ", ", *columns)

    return write


def witmotion(path, t, hz, *acc):
    when = np.repeat(stamps(t, "%Y-%m-%dT%H:%M:%S.%f"), 2)
    axes = [np.column_stack([axis / G, 0 * axis + 0.58]).ravel() for axis in acc]
    header = "time\tDeviceName\tAccX(g)\tAccY(g)\tAccZ(g)\tAsX(°/s)"
    return text(header, "\t", when, ["WT-A", "WT-B"] * len(t), *axes, 0)


def dated(form):
    return lambda _, t, hz, x, y: text("Timestamp;cop_x_cm;cop_y_cm", ";", stamps(t, form), x, y)


def count(t, first=0, wrap=65536):
    return (first + np.arange(len(t))) % wrap


_QTM = "\t".join(f"{kind}_{axis}" for kind in ("Force", "Moment", "COP") for axis in "XYZ")
STANDS = {
    "plain": lambda _, t, hz, x, y: text("time_s,cop_x_cm,cop_y_cm", ",", t, x, y),
    "rate in a title": lambda _, t, hz, x, y: text(
        f"Sampling rate: {hz} Hz\nCoP AP (mm),CoP ML (mm)", ",", 10 * x, 10 * y
    ),
    "forces": lambda _, t, hz, x, y: text(
        "time_s,Fz (N),Mx (N.mm),My (N.mm)", ",", t, -LOAD_N, -10 * y * LOAD_N, 10 * x * LOAD_N
    ),
    "micros": lambda _, t, hz, x, y: text(
        "time_us,cop_x_cm,cop_y_cm", ",", (np.round(1e6 * t) - 5e5) % 2**32, x, y
    ),
    "zone": dated("%Y-%m-%dT%H:%M:%S.%f+05:30"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "day first": dated("%d.%m.%y %H:%M:%S,%f"),
    "month by name": dated("%d-%b-%Y %H:%M:%S.%f"),
    "zone by name": dated("%Y-%m-%d %H:%M:%S.%f+0100 [Europe/London]"),
    "zone by name alone": dated("%Y-%m-%d %H:%M:%S.%f America/New_York"),
    "zone in words": dated("%a %b %d %Y %H:%M:%S.%f GMT+0100 (British Summer Time)"),
    "zone before the year": dated("%a %b %d %H:%M:%S.%f MESZ %Y"),
    "opensim": opensim("\t"),
    "opensim, spaces": opensim("   "),
    "tdms in ms": tdms_steps_in("ms", 1000),
    "tdms in minutes": tdms_steps_in("Time (min)", 1 / 60, "wf_xname"),
    "no date": dated("%H:%M:%S.%f"),
    "vicon": vicon,
    "qualisys": qualisys(f"\nSAMPLE\tTIME\t{_QTM}\t"),
    "qualisys, no names": qualisys(""),
    "bioware": lambda _, t, hz, x, y: text(
        f"BioWare Version 5.6 Export\nDevice:\tP\tP\tP\nRate (Hz):\t{hz}\t{hz}\t{hz}\n"
        "abs time\tFz\tAx\tAy\ns\tN\tm\tm",
        *("\t", t, LOAD_N, x / 100, y / 100),
    ),
    "d-flow": lambda _, t, hz, x, y: text(
        "TimeStamp\tFrameNumber\tFP1.CopX\tFP1.CopY\tFP1.CopZ\tFP1.ForY",
        *("\t", 80 + t + np.resize([0, 0.003], len(t)), count(t, 9), -y / 100, 0, -x / 100, LOAD_N),
    ),
    "c3d": c3d_plate,
    "xdf": xdf_in_batches,
    "tdms": tdms_with_stamps,
}
WALKS = {
    "xsens": lambda _, t, hz, *acc: text(
        f"// Update Rate: {hz}Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z",
        *("\t", count(t, 65500), 0, *acc),
    ),
    "xsens, spaces": lambda _, t, hz, *acc: text(
        f"// Update Rate: {hz}Hz\nPacketCounter SampleTimeFine Year Acc_X Acc_Y Acc_Z",
        *(" ", count(t), "", "", *acc),
    ),
    "dot": lambda _, t, hz, *acc: text(
        f"sep=,\nDeviceTag:,1\nOutputRate:,{hz}Hz\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,",
        *(",", count(t), (np.round(1e6 * t) - 5e5) % 2**32, *acc, ""),
    ),
    "apdm": lambda _, t, hz, *acc: text(
        "Format=7,1234,,Lumbar\nTime,Accelerometer,,\n,X,Y,Z", ",", 1.7e15 + 1e6 * t, *acc
    ),
    "trigno 1.4": trigno("ACC {axis} ({hz}Hz)", ""),
    "trigno 1.7": trigno("ACC {axis} (G)", "{hz} Hz"),
    "trigno 2": trigno("ACC {axis} Time Series (s), ACC {axis} (G)", ", {hz} Hz", True),
    "witmotion": witmotion,
    "phyphox": lambda _, t, hz, *acc: text(
        '"Time (s)","X (m/s^2)","Y (m/s^2)","Z (m/s^2)"', ",", t, *acc
    ),
    "sensor logger": lambda _, t, hz, *acc: text(
        "time,seconds_elapsed,z,y,x", ",", 1.7e18 + 1e9 * t, t + 0.05, *acc[::-1]
    ),
    "shimmer": lambda _, t, hz, *acc: text(
        "S_Timestamp_Unix_CAL,S_Accel_LN_X_CAL,S_Accel_LN_Y_CAL,S_Accel_LN_Z_CAL\n"
        "ms,m/(s^2),m/(s^2),m/(s^2)",
        *(",", 1.7e12 + 1e3 * t, *acc),
    ),
    "x-imu3": lambda _, t, hz, *acc: text(
        "Timestamp (us)," + ",".join(f"Accelerometer {axis} (g)" for axis in "XYZ"),
        *(",", 1e6 * t, *np.divide(acc, G)),
    ),
    "physilog": lambda _, t, hz, *acc: text(
        "Gait Up - Physilog data export\n\nTime,Accel X,Accel Y,Accel Z\n[s],[g],[g],[g]",
        *(",", t, *np.divide(acc, G)),
    ),
    "delsys": lambda _, t, hz, *acc: text(
        ",".join(f"X[s],Sensor 1: Acc {axis} (g)" for axis in "XYZ"),
        *(",", t, acc[0] / G, t, acc[1] / G, t, acc[2] / G),
    ),
    "labview": lambda _, t, hz, *acc: text(
        "LabVIEW Measurement\t\nChannels\t3\nY_Unit_Label\tg\tg\tg\nX_Value\tAcc X\tAcc Y\tAcc Z",
        *("\t", t, *np.divide(acc, G)),
    ),
    "mobilise-d": mobilised,
    "opal": opal(5),
    "opal 3": opal(3),
    "site above": stacked(",back,back,back\ntime_s,acc_x_m_s2,acc_y_m_s2,acc_z_m_s2"),
    "merged cells": stacked("Time (s),Accelerometer (m/s2),,\n,X,Y,Z"),
    "three rows and units": stacked("Walk 1\n\nTime,Lumbar,,\n,Acc,,\n,x,y,z\ns,m/s2,,"),
    "pandas": stacked("kind,acc,acc,acc\naxis,x,y,z\nunit,m/s2,m/s2,m/s2\ntime_s,,,"),
    "remarks below": stacked("t,ax,ay,az\nsince start,front,side,top\n[s],[m/s2],[m/s2],[m/s2]"),
    "units above": stacked("s,m/s2,m/s2,m/s2\ntime,acc_x,acc_y,acc_z"),
    "settings below": stacked("time_s,ax (m/s2),ay (m/s2),az (m/s2)\nRange,16,16,16\nGain,1,1,1"),
}


def save(path, layout, time_s, rate_hz, axes):
    if content := (STANDS | WALKS)[layout](path, time_s, rate_hz, *axes):
        path.write_text(content, encoding="utf-8")
    return path
