import json

import numpy as np
import pytest
import tifffile

from drivers.footage import open_footage
from drivers.protocols import DeviceError

STACK = np.random.default_rng(0).integers(0, 256, (12, 20, 30), np.uint8)
NAMES = ["a.ome.tif", "a_1.ome.tif", "a_2.ome.tif"]
NUMBERS = [0, 1, 2, 3, 6, 7, 8, 10, 11, 12, 13, 14]


def read(path, fps=None):
    with open_footage(path, fps) as footage:
        frames = list(footage)
    return np.array([each.pixels for each in frames]), [each.time_s for each in frames], footage


def write_series(folder, names=NAMES, channels=1, order="XYCZT", companion=False, uuids=True):
    """STACK, and its negative as a second channel, shared out evenly among the files."""
    both = np.stack([STACK, ~STACK][:channels], axis=1)
    places = np.indices(both.shape[:2]).transpose(1, 2, 0)
    if order == "XYTZC":
        both, places = both.swapaxes(0, 1), places.swapaxes(0, 1)
    pages, places = (
        np.split(both.reshape(-1, 20, 30), len(names)),
        np.split(places.reshape(-1, 2), len(names)),
    )
    stretches = "".join(
        f'<TiffData FirstT="{own[0, 0]}" FirstC="{own[0, 1]}" IFD="0" PlaneCount="{len(own)}">'
        f'<UUID FileName="{name}">urn:uuid:{number}</UUID></TiffData>'
        for number, (name, own) in enumerate(zip(names, places, strict=True))
    )
    image = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="{order}" Type="uint8" SizeX="30" '
        f'SizeY="20" SizeZ="1" SizeT="12" SizeC="{channels}" TimeIncrement="0.01">{stretches}'
        "</Pixels></Image>"
    )

    def xml(body, number):
        uuid = f' UUID="urn:uuid:{number}"' * uuids
        return f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"{uuid}>{body}</OME>'

    if companion:
        (folder / "a.companion.ome").write_text(xml(image, 99))
        image = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:99"/>'
    for number, name in enumerate(names):
        options = {"description": xml(image, number), "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(folder / name, pages[number], **options)


@pytest.mark.parametrize("opened", [*NAMES, ""])
@pytest.mark.parametrize("options", [{}, {"companion": True}, {"uuids": False}])
def test_a_series_is_read_whole_from_any_part_or_its_folder(tmp_path, opened, options):
    write_series(tmp_path, **options)
    pixels, _, footage = read(tmp_path / opened)
    np.testing.assert_array_equal(pixels, STACK)
    assert (footage.format.fps, footage.frame_count, footage.warnings) == (100, 12, [])


@pytest.mark.parametrize("order", ["XYCZT", "XYTZC"])
def test_the_first_channel_of_a_series_is_the_one_that_tifffile_finds(tmp_path, order):
    write_series(tmp_path, channels=2, order=order)
    pixels, _, footage = read(tmp_path / NAMES[2])
    with tifffile.TiffFile(tmp_path / NAMES[0]) as file:
        np.testing.assert_array_equal(pixels, file.asarray().take(0, file.series[0].axes.index("C")))
    np.testing.assert_array_equal(pixels, STACK)
    assert "2 channels" in footage.warnings[0]


def test_renamed_parts_are_found(tmp_path):
    write_series(tmp_path)
    for name, new in zip(NAMES, ["z.tif", "fish é.tiff", NAMES[0]], strict=True):
        (tmp_path / name).rename(tmp_path / new)
    for path in tmp_path.glob("*.tif*"):
        np.testing.assert_array_equal(read(path)[0], STACK)


def test_a_renamed_part_that_nothing_identifies_is_read_alone_with_a_warning(tmp_path):
    write_series(tmp_path, uuids=False)
    pixels, _, footage = read((tmp_path / NAMES[1]).rename(tmp_path / "b.tif"), 100)
    np.testing.assert_array_equal(pixels, STACK[4:8])
    assert "other names" in footage.warnings[0]


@pytest.mark.parametrize("absent", range(3))
@pytest.mark.parametrize("has_stranger", [False, True])
def test_an_absent_part_is_named_and_leaves_its_gap(tmp_path, absent, has_stranger):
    write_series(tmp_path)
    (tmp_path / NAMES[absent]).unlink()
    if has_stranger:
        tifffile.imwrite(tmp_path / NAMES[absent], ~STACK, ome=True)
    pixels, times_s, footage = read(tmp_path / NAMES[absent - 1])
    kept = np.flatnonzero(np.arange(12) // 4 != absent)
    np.testing.assert_array_equal(pixels, STACK[kept])
    np.testing.assert_allclose(times_s, (kept - kept[0]) / 100)
    assert f"lacks {NAMES[absent]}, with 4 of its 12 frames" in footage.warnings[0]


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_damaged_part_does_not_shift_the_next(tmp_path, share):
    write_series(tmp_path)
    data = (tmp_path / NAMES[1]).read_bytes()
    (tmp_path / NAMES[1]).write_bytes(data[: int(share * len(data))])
    pixels, times_s, footage = read(tmp_path / NAMES[0])
    np.testing.assert_array_equal(pixels, STACK[np.rint(np.array(times_s) * 100).astype(int)])
    assert times_s[-1] == 0.11 and "skipped" in footage.warnings[0]


@pytest.mark.parametrize(
    ("interval", "unit", "size", "size_unit"),
    [
        (4, "ms", 55, "µm"),
        (4000, "µs", 0.055, "mm"),
        (4e6, "ns", 55000, "nm"),
        (0.004 / 60, "min", 5.5e-5, "m"),
    ],
)
def test_ome_states_its_rate_and_pixel_size_in_any_unit(tmp_path, interval, unit, size, size_unit):
    stated = {"TimeIncrement": interval, "TimeIncrementUnit": unit, "PhysicalSizeX": size}
    metadata = {"axes": "TYX", "PhysicalSizeXUnit": size_unit, **stated}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=metadata)
    footage = read(tmp_path / "a.ome.tif")[2]
    assert (footage.format.fps, footage.stated_mm_per_px, footage.warnings) == (250, 0.055, [])


def test_each_planes_own_time_shows_the_dropped_frames(tmp_path):
    planes = {"DeltaT": [70 + 4.0 * each for each in NUMBERS], "DeltaTUnit": ["ms"] * 12}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata={"axes": "TYX", "Plane": planes})
    _, times_s, footage = read(tmp_path / "a.ome.tif")
    np.testing.assert_allclose(times_s, np.array(NUMBERS) / 250)
    assert (footage.format.fps, footage.frame_count) == (250, 15)


@pytest.mark.parametrize("is_ome", [False, True])
def test_micro_manager_notes_the_time_on_each_page(tmp_path, is_ome):
    xml = tifffile.OmeXml()
    xml.addimage("u1", STACK.shape, (12, 1, 1, 20, 30, 1), axes="TYX", PhysicalSizeX=55)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for number, pixels in zip(NUMBERS, STACK, strict=True):
            tags = [(51123, "s", 0, json.dumps({"ElapsedTime-ms": 9 + 4.0 * number, "PixelSizeUm": 55}))]
            description = xml.tostring().encode() if is_ome and not number else None
            file.write(pixels, extratags=tags, metadata=None, description=description)
    _, times_s, footage = read(tmp_path / "a.tif")
    np.testing.assert_allclose(times_s, np.array(NUMBERS) / 250)
    assert (footage.format.fps, footage.stated_mm_per_px) == (250, 0.055)


def test_positions_in_one_file_are_not_strung_together_but_single_images_are(tmp_path):
    for name, images in (("a.ome.tif", [STACK, ~STACK]), ("b.ome.tif", STACK)):
        with tifffile.TiffWriter(tmp_path / name) as file:
            for image in images:
                file.write(image)
        pixels, _, footage = read(tmp_path / name, 50)
        np.testing.assert_array_equal(pixels, STACK)
        assert any("2 series" in each for each in footage.warnings) == (name == "a.ome.tif")


def test_a_series_of_volumes_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK.reshape(6, 2, 20, 30), metadata={"axes": "TZYX"})
    with pytest.raises(DeviceError, match="one slice"):
        open_footage(tmp_path / "a.ome.tif", 50)


@pytest.mark.parametrize(
    ("options", "mm_per_px"),
    [
        ({"imagej": True, "resolution": (1 / 55, 1 / 55), "metadata": {"unit": "micron"}}, 0.055),
        ({"imagej": True, "resolution": (1 / 55, 1 / 55), "metadata": {"unit": "\\u00B5m"}}, 0.055),
        ({"imagej": True, "resolution": (20, 20), "metadata": {"unit": "mm"}}, 0.05),
        ({"resolution": (200, 200), "resolutionunit": "centimeter"}, 0.05),
        ({}, None),
        ({"resolution": (72, 72)}, None),
        ({"resolution": (400, 400)}, None),
        ({"resolution": (37.8, 37.8), "resolutionunit": "centimeter"}, None),
        ({"imagej": True, "resolution": (300, 300), "metadata": {"unit": "inch"}}, None),
        ({"imagej": True, "metadata": {"unit": "um"}}, None),
        ({"imagej": True, "resolution": (20, 20), "metadata": {"unit": "pixel"}}, None),
        ({"imagej": True, "resolution": (20, 10), "metadata": {"unit": "mm"}}, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 1.0}}, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 352.7778}}, None),
    ],
)
def test_only_a_calibration_counts_as_a_pixel_size(tmp_path, options, mm_per_px):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    assert read(tmp_path / "a.tif", 50)[2].stated_mm_per_px == mm_per_px
