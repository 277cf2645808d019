import sys

from eegdl.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
