"""Synthetic NGSIM rows, and the ways in which they are written to files."""

import numpy as np

FOOT = 0.3048
US101_ORIGIN_MS = 1_118_846_978_900
COLUMNS = [
    *("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", "Global_X", "Global_Y"),
    *("v_Length", "v_Width", "v_Class", "v_Vel", "v_Acc", "Lane_ID"),
    *("Preceding", "Following", "Space_Headway", "Time_Headway"),
]


def vehicle_rows(vehicle, along, across, first_frame=1, origin_ms=US101_ORIGIN_MS, **fixed):
    """One row a frame, from the front bumper's path in feet."""
    across, speed = np.broadcast_to(across, len(along)), np.gradient(along, 0.1)
    return [
        dict.fromkeys(COLUMNS, 0)
        | {
            "Vehicle_ID": vehicle,
            "Frame_ID": first_frame + step,
            "Total_Frames": len(along),
            "Global_Time": origin_ms + 100 * (first_frame + step),
            "Local_X": round(float(across[step]), 3),
            "Local_Y": round(float(along[step]), 3),
            "v_Length": 15.0,
            "v_Width": 6.0,
            "v_Class": 2,
            "v_Vel": round(abs(float(speed[step])), 2),
            "Lane_ID": int(across[step] // 12) + 1,
        }
        | fixed
        for step in range(len(along))
    ]


def platoon(frames=101, lanes=3, **options):
    """One car a lane, at 50 ft/s."""
    along = 900.25 + 5.0 * np.arange(frames)
    return [row for lane in range(lanes) for row in vehicle_rows(lane + 1, along, 12 * lane + 6.0, **options)]


def as_text(rows, separator=",", header=True, columns=None, cell=str):
    columns = columns or list(rows[0])
    lines = [separator.join(cell(row[name]) for name in columns) for row in rows]
    return "\n".join([separator.join(columns)] * header + lines) + "\n"


def write(folder, content):
    """`content` is rows, text or bytes."""
    content = as_text(content) if isinstance(content, list) else content
    path = folder / "trajectories.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
