"""``python -m intersample`` is the ``intersample`` command."""

from .pipeline.cli import main

if __name__ == "__main__":
    main()
