import sys

from fastpair._cli import main

sys.exit(main())
