"""A handler that turns a picture into a small JPEG."""

import io

from PIL import Image, ImageOps

SIZE = (256, 256)


def run(task: str, picture: bytes) -> bytes:
    with Image.open(io.BytesIO(picture)) as original:
        small = ImageOps.contain(ImageOps.exif_transpose(original).convert("RGB"), SIZE)
    small.save(output := io.BytesIO(), "JPEG", quality=85)
    return output.getvalue()
