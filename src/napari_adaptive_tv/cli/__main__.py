"""The command as ``python -m napari_adaptive_tv.cli``."""

from . import main

if __name__ == "__main__":
    raise SystemExit(main())
