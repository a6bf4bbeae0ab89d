"""Reads a network's inputs from .npy files and from images. Nothing is ever unpickled."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from yodann.network.batches import check_inputs
from yodann.network.graph import Input

_IMAGE_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")


def read_array(path: Path) -> NDArray[Any]:
    """A .npy file, mapped into memory."""
    if not is_array(path):
        raise ValueError(f"{path} is not a .npy file")
    try:
        array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError) as error:
        if "Python objects" in str(error):
            raise ValueError(f"{path} holds pickled objects, which are never loaded") from None
        raise ValueError(f"{path} is cut short or damaged: {error}") from None
    return array


def is_array(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX


def read_inputs(
    paths: Sequence[Path], model: Input, mean: Sequence[float] | None, std: Sequence[float] | None
) -> tuple[NDArray[Any], str]:
    """All the files as one array, and a line on how any images were prepared."""
    arrays: list[NDArray[Any]] = []
    note = ""
    for path in paths:
        if not is_array(path):
            data, note = _read_image(path, model, np.array(mean or [0.0]), np.array(std or [1.0]))
        elif mean or std:
            raise ValueError(
                f"{path} is an array, which is used as it is; --mean and --std are for images"
            )
        else:
            data = read_array(path)
        array, _ = check_inputs(data, model, str(path))
        if len(paths) == 1:
            return data, note
        if arrays and array.shape[1:] != arrays[0].shape[1:]:
            raise ValueError(
                f"{path} gives shape {array.shape[1:]}, and {paths[0]} {arrays[0].shape[1:]}"
            )
        arrays.append(array)
    return np.concatenate(arrays), note


def _read_image(
    path: Path, model: Input, mean: NDArray[Any], std: NDArray[Any]
) -> tuple[NDArray[Any], str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=_IMAGE_FORMATS) as file:
                image = ImageOps.exif_transpose(file)
    except UnidentifiedImageError:
        raise ValueError(f"{path} is neither a .npy file nor an image") from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise ValueError(f"{path} has more than {Image.MAX_IMAGE_PIXELS:,} pixels") from None
    except (OSError, SyntaxError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from None

    sizes = list(model.shape or ())[1:]
    channels_last = len(sizes) == 3 and sizes[0] not in (1, 3) and sizes[2] in (1, 3)
    channels, height, width = (
        np.roll(np.array(sizes, object), int(channels_last)) if len(sizes) == 3 else (0, 0, 0)
    )
    if channels not in (1, 3):
        raise ValueError(
            f"{path} is an image, but the model takes {model}, not 1 or 3 channels of one"
        )
    if {len(mean), len(std)} - {1, channels} or not std.all():
        raise ValueError(f"--mean and --std take 1 or {channels} values each, and no std may be 0")

    if image.mode == "F":
        raise ValueError(f"{path} holds floats, whose range is unknown; save it as .npy")
    wide = image.mode.startswith("I")  # sixteen bits of grey
    planes = [image] * channels if wide else image.convert("RGB" if channels == 3 else "L").split()
    size = (width or image.width, height or image.height)
    resized = [plane.convert("F").resize(size, Image.Resampling.BILINEAR) for plane in planes]
    pixels = (
        np.dstack([np.asarray(plane) for plane in resized]) / (65535 if wide else 255) - mean
    ) / std
    note = (
        f"Images: {'RGB' if channels == 3 else 'grey'}, resized to {size[1]}×{size[0]} (bilinear), "
        f"scaled to [0, 1], less mean {mean.tolist()}, divided by std {std.tolist()}"
    )
    return (pixels if channels_last else pixels.transpose(2, 0, 1))[None], note
