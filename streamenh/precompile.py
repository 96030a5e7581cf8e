"""`python -m streamenh.precompile` fills the kernel cache for `auto`, so that its first picture comes at once."""

import numpy as np

from .enhancer import Enhancer

if __name__ == "__main__":
    Enhancer()(np.zeros((16, 16, 3), np.uint8))
