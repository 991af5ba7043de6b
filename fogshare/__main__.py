import sys

from fogshare.cli import main

if __name__ == "__main__":
    if not sys.flags.safe_path:  # the working folder may have a shared.py, so it goes last
        sys.path.append(sys.path.pop(0))
    main()
