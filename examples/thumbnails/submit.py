"""Has the cluster make a thumbnail of each picture: python submit.py PICTURES THUMBNAILS"""

import sys
from collections import Counter
from concurrent.futures import as_completed
from pathlib import Path

import fogshare

SUFFIXES = {".bmp", ".gif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}


def main(pictures: Path, thumbnails: Path) -> int:
    """Returns how many could not be made."""
    files = sorted(file for file in pictures.iterdir() if file.suffix.lower() in SUFFIXES)
    thumbnails.mkdir(parents=True, exist_ok=True)
    made: Counter[str | None] = Counter()
    with fogshare.Jobs(game="cluster") as jobs:
        futures = {jobs.submit("work", file): file for file in files}
        for future in as_completed(futures):
            name = futures.pop(future).name
            try:
                (thumbnails / f"{name}.jpg").write_bytes(future.result())
                made[future.node] += 1
            except fogshare.JobError as error:
                print(f"{name}: {error}", file=sys.stderr)
    for node, count in made.most_common():
        print(f"{node} made {count}")
    return len(files) - made.total()


if __name__ == "__main__":
    if len(sys.argv) != 3 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])) > 0)
