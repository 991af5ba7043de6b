"""Draws pictures to try the example on: python draw.py FOLDER COUNT"""

import sys
from pathlib import Path

from PIL import Image, ImageOps

SIZE = (3000, 2000)  # about that of a photograph


def draw(folder: Path, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        width = 3 * 0.97 ** (number % 200)  # a zoom into the Mandelbrot set
        view = -0.745 - width / 2, 0.113 - width / 3, -0.745 + width / 2, 0.113 + width / 3
        grey = ImageOps.equalize(Image.effect_mandelbrot((600, 400), view, 100))
        picture = ImageOps.colorize(grey, "navy", "white", f"hsl({number * 37 % 360}, 80%, 50%)")
        picture.resize(SIZE).save(folder / f"{number:04}.jpg", quality=95)


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[2].isdigit():
        sys.exit(__doc__)
    draw(Path(sys.argv[1]), int(sys.argv[2]))
