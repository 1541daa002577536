import sys

from jaxei._cli import main

sys.exit(main())
