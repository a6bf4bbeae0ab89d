"""Turns an image file into one input of a model."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from yodann.network.graph import Input
from yodann.network.runtime.batches import check_size

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
_SIGNED_SAMPLES = 2  # a TIFF's SampleFormat


def read_image(
    path: Path, model: Input, mean: Sequence[float] | None, std: Sequence[float] | None
) -> tuple[NDArray[Any], list[str]]:
    """A batch of one image, and notes for the user on how it was prepared."""
    image, white, frames = _open(path)
    channels, height, width, channels_last = _geometry(path, model)
    size = (width or image.width, height or image.height)
    check_size((1, channels, *size[::-1]), str(path))
    notes = [f"{path} has {frames} frames; only the first is used"] if frames > 1 else []
    if image.mode.startswith("I"):
        planes = [Image.fromarray(np.asarray(image, np.float32))] * channels
    else:
        opaque = _without_alpha(image, path, notes)
        bands = opaque.convert("RGB" if channels == 3 else "L").split()
        planes = [band.convert("F") for band in bands]
    resized = [np.asarray(plane.resize(size, Image.Resampling.BILINEAR)) for plane in planes]
    pixels, scaling = _in_range(np.dstack(resized) / white, path, model, mean, std)
    summary = (
        f"Images: {'RGB' if channels == 3 else 'grey'}, resized to {size[1]}×{size[0]} (bilinear), "
        f"scaled to {scaling}"
    )
    return (pixels if channels_last else pixels.transpose(2, 0, 1))[None], [summary, *notes]


def _open(path: Path) -> tuple[Image.Image, int, int]:
    """The image upright, the value of white in it, and the file's number of frames."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            # Given a path, Pillow maps an uncompressed TIFF with the size that it has once turned.
            with path.open("rb") as opened, Image.open(opened, formats=_FORMATS) as file:
                white = _white(file, path)
                return ImageOps.exif_transpose(file), white, getattr(file, "n_frames", 1)
    except UnidentifiedImageError:
        raise ValueError(
            f"{path} is neither a .npy file nor an image that Pillow reads as {', '.join(_FORMATS)}"
        ) from None
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise ValueError(f"{path} has more than {Image.MAX_IMAGE_PIXELS:,} pixels") from None
    except (OSError, SyntaxError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from None


def _white(image: Image.Image, path: Path) -> int:
    tags = getattr(image, "tag_v2", {})  # a TIFF's
    wide = image.mode.startswith("I")  # over eight bits a sample
    signed = _SIGNED_SAMPLES in np.ravel(tags.get(Tag.SampleFormat, 1))
    if image.mode == "F" or signed or (tags and image.mode == "I"):
        kind = "floats" if image.mode == "F" else "signed or 32-bit integers"
        raise ValueError(f"{path} holds {kind}, whose range is unknown; save it as .npy")
    if image.mode == "LAB" or (wide and tags.get(Tag.PhotometricInterpretation) == 0):
        kind = "has white as 0 in over 8 bits" if wide else "is in Lab colours"
        raise ValueError(f"{path} {kind}; save it as PNG")
    bits = int(np.max(tags.get(Tag.BitsPerSample, 16))) if wide else 8
    return (1 << bits) - 1


def _geometry(path: Path, model: Input) -> tuple[int, int | None, int | None, bool]:
    """The model's channels, height and width, and whether its channels come last."""
    sizes = (model.shape or ())[1:]
    if len(sizes) == 3 and (first := sizes[0]) in (1, 3):
        return first, sizes[1], sizes[2], False
    if len(sizes) == 3 and (last := sizes[2]) in (1, 3):
        return last, sizes[0], sizes[1], True
    raise ValueError(f"{path} is an image, but the model takes {model}, not 1 or 3 channels of one")


def _without_alpha(image: Image.Image, path: Path, notes: list[str]) -> Image.Image:
    if not ("transparency" in image.info or image.mode.endswith("A") or image.mode == "P"):
        return image
    image = image.convert("RGBA")
    *colours, (clearest, densest) = (np.array(band.getextrema()) for band in image.split())
    if clearest < densest and all(low == high for low, high in colours):
        raise ValueError(f"{path} is drawn only in its transparency; save it on a background")
    if clearest < 255:
        notes.append(f"{path} has transparent pixels; their stored colours are used")
    return image


def _in_range(
    pixels: NDArray[Any],
    path: Path,
    model: Input,
    mean: Sequence[float] | None,
    std: Sequence[float] | None,
) -> tuple[NDArray[Any], str]:
    """Pixels of 0 to 1 as the model takes them, and that range in words."""
    if model.dtype.kind == "f":
        less, over = np.array(mean or [0.0]), np.array(std or [1.0])
        channels = pixels.shape[2]
        if len(less) not in (1, channels) or len(over) not in (1, channels) or not over.all():
            raise ValueError(
                f"--mean and --std take 1 or {channels} values each, and no std may be 0"
            )
        scaling = f"[0, 1], less mean {less.tolist()}, divided by std {over.tolist()}"
        return (pixels - less) / over, scaling
    if model.dtype not in (np.uint8, np.uint16):
        raise ValueError(
            f"{path} is an image, but the model takes {model.dtype}, in which an image has no "
            "usual range; save the input as .npy"
        )
    if mean or std:
        raise ValueError(
            f"--mean and --std are for a model of floats; this one takes {model.dtype}"
        )
    top = np.iinfo(model.dtype).max
    return np.rint(pixels * top).astype(model.dtype), f"[0, {top}]"
