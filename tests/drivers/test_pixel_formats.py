"""Against frames packed bit by bit, as GenICam's naming convention lays them out."""

import numpy as np
import pytest

from drivers.cameras.pixel_formats import dtype_of, readable, to_grey


def packed(values, bits, packing):
    if packing == "p":
        stream = sum(int(value) << bits * place for place, value in enumerate(values))
        return stream.to_bytes(-(-bits * len(values) // 8), "little")
    if packing == "":
        return b"".join(int(value).to_bytes(1 if bits == 8 else 2, "little") for value in values)
    data = b""
    for first, second in zip(values[::2], [*values[1::2], 0], strict=False):
        (high, low), (next_high, next_low) = (divmod(int(each), 2 ** (bits - 8)) for each in (first, second))
        data += bytes([high, low + 16 * next_low, next_high])
    return data[: -(-12 * len(values) // 8)]


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("width", [8, 7])
@pytest.mark.parametrize(
    ("bits", "packing"), [(8, ""), (10, ""), (16, ""), (10, "p"), (12, "p"), (10, "Packed"), (12, "Packed")]
)
def test_mono_comes_back_exactly(bits, packing, width, padding):
    expected, name = np.random.default_rng(bits).integers(0, 2**bits, (5, width)), f"Mono{bits}{packing}"
    rows = expected if padding else [expected.ravel()]
    data = np.frombuffer(b"".join(packed(row, bits, packing) + b"\xff" * padding for row in rows), np.uint8)
    pixels = to_grey(data, name, width, 5, padding)
    np.testing.assert_array_equal(pixels, expected)
    assert pixels.dtype == dtype_of(name) and pixels.flags.c_contiguous and pixels.flags.writeable
    with pytest.raises(ValueError, match="bytes of"):
        to_grey(data[: -padding - 1], name, width, 5, padding)


@pytest.mark.parametrize("name", ["BayerRG8", "BayerGR8", "BayerGB12", "BayerBG12p", "RGB8", "BGRa8"])
def test_an_even_colour_is_an_even_grey_of_its_brightness(name):
    light = {"R": 200, "G": 100, "B": 20, "a": 255}
    if name.startswith("Bayer"):
        below = {"RG": "GB", "GR": "BG", "GB": "RG", "BG": "GR"}[name[5:7]]
        values = np.tile([[light[each] for each in row] for row in (name[5:7], below)], (4, 4)).ravel()
    else:
        values = np.tile([light[each] for each in name[:-1]], 64)
    data = packed(values, 12 if "12" in name else 8, "p" * name.endswith("p"))
    pixels = to_grey(np.frombuffer(data, np.uint8), name, 8, 8)
    np.testing.assert_allclose(pixels, 0.299 * 200 + 0.587 * 100 + 0.114 * 20, atol=1)


def test_the_cheapest_format_is_preferred():
    offered = ("YUV422_8", "Mono12p", "RGB8", "BayerRG8", "Mono8s", "Mono8")
    assert readable(offered) == ["Mono8", "BayerRG8", "RGB8", "Mono12p"]
