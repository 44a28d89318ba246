"""Writers of SEQ and FMF files, in the layouts that pims, sleap-io and motmot read."""

import struct

import cv2

EPOCH_S = 1_700_000_000


def write_seq(path, frames, times_s, fps, version=5, codec="", start=None, padding=0, count=None, origin=0):
    height, width = frames.shape[1:3]
    is_colour, size = frames.ndim == 4, frames[0].nbytes
    image_format = {"": (100, 200), ".jpg": (102, 201), ".png": (1, 2)}[codec][is_colour]
    stride = -(-(size + 8) // 512) * 512
    header = bytearray(start or (8192 if version >= 5 and not codec else 1024))
    struct.pack_into("<I24sii", header, 0, 0xFEED, "Norpix seq".encode("utf-16-le"), version, 1024)
    bits = 8 * frames.itemsize
    sizes = (width, height, bits * (3 if is_colour else 1), bits, size, image_format)
    struct.pack_into(
        "<9Id", header, 548, *sizes, len(frames) if count is None else count, origin, stride, fps
    )
    with path.open("wb") as file:
        file.write(header)
        for pixels, time_s in zip(frames, times_s, strict=True):
            s, us = divmod(round(time_s * 1e6), 10**6)
            stamp = struct.pack("<IHH", EPOCH_S + s, *divmod(us, 1000))[: 8 if version >= 5 else 6]
            if codec:
                image = cv2.imencode(codec, pixels)[1].tobytes()
                file.write(struct.pack("<I", len(image) + 4) + image + stamp + bytes(padding))
            else:
                file.write((pixels.tobytes() + stamp).ljust(stride, b"\0"))
    return path


def write_fmf(path, frames, times_s, coding="MONO8", version=3, count=None):
    height, width = frames.shape[1:3]
    header = struct.pack("<I", version)
    if version == 3:
        bits = 8 * frames[0, 0, 0].nbytes
        header += struct.pack("<I", len(coding)) + coding.encode() + struct.pack("<I", bits)
    header += struct.pack(
        "<IIQQ", height, width, frames[0].nbytes + 8, len(frames) if count is None else count
    )
    chunks = (
        struct.pack("<d", EPOCH_S + t) + each.tobytes() for each, t in zip(frames, times_s, strict=True)
    )
    path.write_bytes(header + b"".join(chunks))
    return path
